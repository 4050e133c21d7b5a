/** Messages over the picture. An error stays until it is dismissed, or until the next edit. */

import { button, byId, element } from "./controls.js";

const MAX_MESSAGES = 3;
const READING_MILLISECONDS = { least: 4000, perLetter: 60 };

/** @param {string} text */
export function showMessage(text) {
  const message = show(text, "status");
  setTimeout(() => message.remove(), READING_MILLISECONDS.least + READING_MILLISECONDS.perLetter * text.length);
}

/** @param {string} text */
export function showError(text) {
  show(text, "alert");
}

export function clearMessages() {
  byId("messages").replaceChildren();
}

/** @param {string} text @param {string} role */
function show(text, role) {
  const message = element("div", { className: "message", role }, text);
  message.append(button("Dismiss", () => message.remove(), { icon: "close", isIconOnly: true }));
  const others = [...byId("messages").children].filter((other) => other.textContent !== text);
  byId("messages").replaceChildren(...others.slice(1 - MAX_MESSAGES), message);
  return message;
}
