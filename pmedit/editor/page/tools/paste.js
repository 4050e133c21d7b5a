/** Paste: choose a second picture. Select then marks its object, and Move places it. */

import { request } from "../server.js";
import { chooseTool, state } from "../state.js";
import { button } from "../ui/controls.js";
import { choosePicture } from "../ui/picker.js";
import { viewport } from "../view/viewport.js";
import { selectTool } from "./select.js";

/** @import { Tool } from "../types.js" */

async function chooseSource() {
  const name = await choosePicture("Paste from which picture?");
  const file = name && (await request("store_source", { name }));
  const layer = file && (await request("source_layer", { source: file }));
  if (!layer || state.tool !== pasteTool) return;
  chooseTool(selectTool);
  state.source = { file, layer, marks: [] };
  viewport.fit(layer);
}

/** @type {Tool} */
export const pasteTool = {
  label: "Paste",
  icon: "paste",
  key: "P",
  hint: () => "Choose a second picture, select an object in it, and drag that into place.",
  options: () => [button("Choose a picture…", chooseSource, { icon: "picture" })],
  enter: chooseSource,
};
