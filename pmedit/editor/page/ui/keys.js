/** The keyboard. A key clicks the button that names it in `aria-keyshortcuts`, so a shortcut is declared only once. */

import { clamp } from "../geometry.js";
import { request } from "../server.js";
import { refresh, state } from "../state.js";
import { holdSpace } from "../view/gestures.js";
import { BRUSH_SIZES } from "./controls.js";
import { clearMessages } from "./messages.js";

export const COMPARE_KEYS = "\\ Y";
const BRUSH_FACTORS = { "[": 0.8, "]": 1.25 };

export function listenToKeys() {
  addEventListener("keydown", (event) => {
    if (event.defaultPrevented || document.querySelector("dialog[open]") || isForFocusedControl(event)) return;
    if (use(nameOf(event))) event.preventDefault();
    refresh();
  });
  addEventListener("keyup", (event) => {
    if (event.key === " ") holdSpace(false);
    if (COMPARE_KEYS.split(" ").includes(event.key.toUpperCase())) compare(false);
  });
  addEventListener("blur", () => {
    holdSpace(false);
    compare(false);
  });
}

/** @param {boolean} isHeld */
export function compare(isHeld) {
  state.isComparing = isHeld;
  refresh();
}

/** @param {KeyboardEvent} event */
function nameOf({ key, ctrlKey, metaKey, shiftKey, altKey }) {
  const name = key.length === 1 ? key.toUpperCase() : key;
  // AltGr, which types [ and \ on many keyboards, can arrive as Control and Alt.
  if ((ctrlKey || metaKey) && !altKey) return `Control+${shiftKey ? "Shift+" : ""}${name}`;
  return altKey && /^[A-Z]/.test(name) ? `Alt+${name}` : name;
}

/** @param {KeyboardEvent} event */
function isForFocusedControl({ target, key }) {
  if (key === "Escape") return document.querySelector(":popover-open") !== null;
  if (target instanceof HTMLInputElement) return target.type !== "range" || /^(Arrow|Page|Home|End)/.test(key);
  return target instanceof HTMLButtonElement && (key === " " || key === "Enter");
}

/** @param {string} key @returns {boolean} Whether the key means something. */
function use(key) {
  if (key === "Escape") cancel();
  else if (key === " ") holdSpace(true);
  else if (COMPARE_KEYS.split(" ").includes(key)) compare(true);
  else if (key === "[" || key === "]") {
    state.brush = clamp(Math.round(state.brush * BRUSH_FACTORS[key]), BRUSH_SIZES.min, BRUSH_SIZES.max);
  } else {
    const named = [...document.querySelectorAll("button")].filter((each) =>
      each.ariaKeyShortcuts?.split(" ").includes(key),
    );
    const owner =
      named.find((each) => each.offsetParent) ?? named.find((each) => each.hasAttribute("data-global-keys"));
    owner?.click();
    return owner !== undefined;
  }
  return true;
}

/** Escape stops a drag, or else what the tool has open, or else whatever is running. */
function cancel() {
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  if (state.drag) state.drag = null;
  else if (state.tool?.escape?.()) return;
  else if (state.activity || state.pending.length) request("cancel");
  else clearMessages();
}
