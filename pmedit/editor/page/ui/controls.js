/** Builds controls that follow the state. Text is only ever set as text, never parsed as HTML. */

import { observe, refresh, state } from "../state.js";
import { icon } from "./icons.js";

/** @type {HTMLElement | undefined} */
let lastClicked;

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @template {keyof HTMLElementTagNameMap} Name
 * @param {Name} name
 * @param {Record<string, unknown>} [properties]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Name]}
 */
export function element(name, properties = {}, ...children) {
  const result = Object.assign(document.createElement(name), properties);
  result.append(...children);
  return result;
}

/** @param {...(Node | string)} children */
export function group(...children) {
  return element("div", { className: "group" }, ...children);
}

/**
 * Show an element only while a condition holds.
 * @template {HTMLElement} T
 * @param {() => unknown} isShown
 * @param {T} shown
 */
export function showWhen(isShown, shown) {
  observe(() => {
    shown.hidden = !isShown();
  });
  return shown;
}

/** Keep an element's text up to date. @param {() => string} text @param {HTMLElement} [holder] */
export function liveText(text, holder = element("span")) {
  observe(() => {
    if (holder.textContent !== text()) holder.textContent = text();
  });
  return holder;
}

/**
 * @typedef {object} ButtonOptions
 * @property {string} [icon]
 * @property {string} [keys] In the notation of `aria-keyshortcuts`. `keys.js` clicks the button for them.
 * @property {boolean} [hasGlobalKeys] Whether the keys also work while the button is out of sight.
 * @property {boolean} [isIconOnly]
 * @property {boolean} [isPrimary]
 * @property {() => unknown} [enabled]
 * @property {() => unknown} [pressed]
 */

/** @param {string} label @param {() => unknown} action @param {ButtonOptions} [options] */
export function button(label, action, options = {}) {
  const { keys, enabled, pressed } = options;
  const result = element("button", { type: "button", className: options.isPrimary ? "primary" : "" });
  if (options.icon) result.append(icon(options.icon));
  if (options.isIconOnly) result.ariaLabel = label;
  else result.append(element("span", { className: "name" }, label));
  if (keys) result.ariaKeyShortcuts = keys;
  if (keys || options.isIconOnly) result.title = keys ? `${label} (${keyName(keys)})` : label;
  result.toggleAttribute("data-global-keys", Boolean(options.hasGlobalKeys));
  result.addEventListener("click", (event) => {
    if (event.detail > 1 && lastClicked !== result) return; // the first click put this button under the pointer
    lastClicked = result;
    if (event.detail) result.blur(); // after a click, the space bar pans and does not press this again
    action();
    refresh();
  });
  if (enabled || pressed) {
    observe(() => {
      result.disabled = enabled ? !enabled() : false;
      if (pressed) result.ariaPressed = String(Boolean(pressed()));
    });
  }
  return result;
}

/** @param {string} keys */
function keyName(keys) {
  const control = navigator.userAgent.includes("Mac") ? "⌘" : "Ctrl+";
  return keys.split(" ")[0].replace("Control+", control).replace("Arrow", "");
}

/**
 * @typedef {object} SliderOptions
 * @property {number} min
 * @property {number} max
 * @property {number} [step]
 * @property {() => number} value
 * @property {() => unknown} [enabled]
 * @property {(value: number) => void} [input] Called while it moves.
 * @property {(value: number) => unknown} [change] Called when it is let go.
 */

/** @param {string} label @param {SliderOptions} options @returns {HTMLElement} */
export function slider(label, { min, max, step = 1, value, enabled, input, change }) {
  const range = element("input", { type: "range", min: `${min}`, max: `${max}`, step: `${step}` });
  let shown = Number.NaN;
  observe(() => {
    if (value() !== shown) range.valueAsNumber = shown = value();
    range.disabled = enabled ? !enabled() : false;
  });
  range.addEventListener("input", () => {
    input?.(range.valueAsNumber);
    refresh();
  });
  range.addEventListener("pointerup", () => setTimeout(() => range.blur())); // give the arrow keys back
  range.addEventListener("change", async () => {
    await change?.(range.valueAsNumber);
    if (change) shown = Number.NaN; // so that it goes back if the change failed
    refresh();
  });
  return element("label", {}, label, range);
}

export const BRUSH_SIZES = { min: 3, max: 240 };

/** @param {() => unknown} [enabled] */
export function brushSlider(enabled) {
  const input = (/** @type {number} */ size) => Object.assign(state, { brush: size });
  return slider("Size", { ...BRUSH_SIZES, value: () => state.brush, enabled, input });
}
