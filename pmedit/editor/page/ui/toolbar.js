/** The toolbar, and the bar with the current tool's options. */

import { openPicture } from "../documents.js";
import { canRedo, canUndo, redo, undo } from "../edits.js";
import { exportRecipe, save, saveAs } from "../saving.js";
import { canEdit, chooseTool, state } from "../state.js";
import { button, byId, element, group, showWhen } from "./controls.js";
import { COMPARE_KEYS, compare } from "./keys.js";
import { choosePicture } from "./picker.js";

/** @import { Tool } from "../types.js" */

/** @param {Tool[]} tools */
export function buildToolbar(tools) {
  const toolButtons = tools.map((tool) =>
    button(tool.label, () => chooseTool(tool), {
      icon: tool.icon,
      keys: tool.key,
      enabled: () => canEdit() && (!state.source || state.tool === tool),
      pressed: () => state.tool === tool,
    }),
  );
  const history = byId("history");
  const menu = moreMenu();
  const more = button("More", () => {}, { icon: "more" });
  more.popoverTargetElement = menu;
  byId("toolbar").append(
    group(button("Open", open, { icon: "folder", keys: "Control+O", enabled: () => state.isConnected })),
    element("nav", { className: "group tools", ariaLabel: "Tools" }, ...toolButtons),
    group(
      button("Undo", undo, { icon: "undo", keys: "Control+Z", enabled: () => canEdit() && canUndo() }),
      button("Redo", redo, { icon: "redo", keys: "Control+Shift+Z Control+Y", enabled: () => canEdit() && canRedo() }),
      compareButton(),
      button("History", () => history.toggleAttribute("hidden"), {
        icon: "history",
        keys: "H",
        enabled: canEdit,
        pressed: () => !history.hidden,
      }),
      button("Save", save, { icon: "save", keys: "Control+S", enabled: canEdit }),
      more,
    ),
    menu,
  );
  for (const tool of tools) {
    const options = element("div", { role: "group", ariaLabel: `${tool.label} options` }, ...tool.options());
    byId("options").append(showWhen(() => state.tool === tool && state.doc && state.isConnected, options));
  }
  const welcome = showWhen(() => !state.doc && state.opening === null && state.isConnected, byId("welcome"));
  welcome.append("Drop or paste a picture here.", button("Choose a picture", open, { isPrimary: true }));
}

async function open() {
  const name = await choosePicture("Open a picture");
  if (name) await openPicture(name);
}

/** It shows the original for as long as it is held down. */
function compareButton() {
  const options = { icon: "compare", keys: COMPARE_KEYS, enabled: () => state.doc, pressed: () => state.isComparing };
  const result = button("Compare", () => {}, options);
  result.title = "Hold to see the original (Y or \\)";
  result.addEventListener("pointerdown", () => compare(true));
  result.addEventListener("keydown", ({ key }) => [" ", "Enter"].includes(key) && compare(true));
  result.addEventListener("contextmenu", (event) => event.preventDefault()); // a long touch would open a menu
  for (const type of ["pointerup", "pointerleave", "pointercancel", "keyup", "blur"]) {
    result.addEventListener(type, () => compare(false));
  }
  return result;
}

function moreMenu() {
  const always = { hasGlobalKeys: true, enabled: canEdit };
  const menu = element(
    "div",
    { id: "more", popover: "auto" },
    button("Save as…", saveAs, { ...always, icon: "save", keys: "Control+Shift+S" }),
    button("Export recipe", exportRecipe, { ...always, icon: "export", keys: "Control+E" }),
    button("Light or dark", switchTheme, { icon: "theme" }),
  );
  menu.addEventListener("click", () => menu.togglePopover(false));
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
  return menu;
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
  localStorage.setItem("theme", dataset.theme);
}
