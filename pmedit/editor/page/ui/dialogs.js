/** Modal dialogs. */

import { button, element, group } from "./controls.js";

/**
 * Show a dialog with a Cancel button. It is removed when it closes.
 * @param {string} title
 * @param {Node[]} content
 * @param {HTMLElement} other The button beside Cancel.
 */
export function openDialog(title, content, other) {
  const cancel = button("Cancel", () => dialog.close());
  const form = element("form", { method: "dialog" }, element("h2", {}, title), ...content, group(cancel, other));
  const dialog = element("dialog", { ariaLabel: title }, form);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Ask for a yes or a no. If there is nothing to type, Cancel has the focus, so that Enter alone destroys nothing.
 * @param {string} title
 * @param {Node[]} content
 * @param {string} yes The label of the button that agrees.
 * @returns {Promise<boolean>}
 */
export function ask(title, content, yes) {
  const dialog = openDialog(title, content, element("button", { value: "yes", className: "primary" }, yes));
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes")));
}
