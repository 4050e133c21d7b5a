/** Save, Save as, and Export recipe. */

import { request } from "./server.js";
import { state } from "./state.js";
import { element } from "./ui/controls.js";
import { ask } from "./ui/dialogs.js";
import { showMessage } from "./ui/messages.js";

/**
 * @param {string | null} [name] By default the server chooses one that replaces nothing but the last save.
 * @param {string} [picture] Another picture may be opened before a question is answered.
 * @returns {Promise<boolean>} False if it failed.
 */
export async function save(name = null, picture = state.doc?.name) {
  /** @type {string[]} */
  const consents = [];
  let reply = await request("save", { name, consents }, { picture });
  while (reply?.question) {
    if (!(await ask("Replace the file?", [element("p", {}, reply.question)], "Replace"))) return true;
    consents.push(reply.consent);
    reply = await request("save", { name, consents }, { picture });
  }
  if (reply) showMessage(`Saved ${reply.path}`);
  return Boolean(reply);
}

export async function saveAs() {
  const picture = state.doc?.name;
  const usual = await request("usual_name");
  if (!usual) return;
  const input = element("input", { type: "text", value: usual.name, required: true, ariaLabel: "File name" });
  const note = `It goes in ${usual.folder}. The ending chooses the format, such as .jpg, .png, .tif or .webp.`;
  do {
    const answer = ask("Save as", [input, element("p", {}, note)], "Save");
    input.setSelectionRange(0, input.value.lastIndexOf("."));
    if (!(await answer)) return;
  } while (!(await save(input.value.trim(), picture)) && picture === state.doc?.name && state.isConnected);
}

export async function exportRecipe() {
  const path = await request("export_recipe");
  if (path) showMessage(`Exported ${path}, for pmedit run.`);
}
