/** Other results of the last edit, side by side. */

import { boxFrom, boxOfSize, clamp, widened } from "../geometry.js";
import { request } from "../server.js";
import { observe, refresh, state } from "../state.js";
import { button, byId, element } from "../ui/controls.js";
import { Painter } from "../view/painter.js";
import { Viewport } from "../view/viewport.js";

/** @import { Box, Layer, Step } from "../types.js" */
/** @typedef {{canvas: HTMLCanvasElement, layer?: Layer}} Cell */

const OTHERS = 3;
const MAX_NUMBER = 99;
const MAX_SCALE = 3;

const panel = byId("variants");
/** @type {{key: string, step: Step, box: Box, choose: (options: Record<string, number>) => void, last: number, cells: Cell[]} | null} */
let shown = null;

/** A fill has numbered variants, which differ more than seeds do. @param {Step} step @param {number} number From 1. */
function optionsFor(step, number) {
  return /** @type {Record<string, number>} */ (step.command === "fill" ? { variant: number } : { seed: number - 1 });
}

/** @param {Step} step */
function numberOf({ options }) {
  return options.variant ?? (options.seed ?? 0) + 1;
}

export function areVariantsShown() {
  return shown !== null;
}

/** @param {(options: Record<string, number>) => void} choose Gets the options that give the chosen variant. */
export function showVariants(choose) {
  const { doc } = state;
  if (!doc?.last) return;
  const changed = doc.last.changed ? boxFrom(doc.last.changed) : boxOfSize(doc.layer);
  const box = widened(changed, 0.2 * Math.max(changed.width, changed.height) + 10);
  shown = { key: doc.key, step: doc.last.step, box, choose, last: 0, cells: [] };
  moreVariants();
}

/** Show the current result beside the next three. */
export function moreVariants() {
  if (!shown) return;
  const { step, choose } = shown;
  const numbers = [numberOf(step)];
  while (numbers.length <= OTHERS) {
    shown.last = (shown.last % MAX_NUMBER) + 1;
    if (shown.last !== numbers[0]) numbers.push(shown.last);
  }
  request("cancel", { only: "variants" });
  panel.replaceChildren();
  shown.cells = numbers.map((number, index) => {
    /** @type {Cell} */
    const cell = { canvas: element("canvas") };
    const pick = button(index ? `Variant ${number}` : "Current", () => {
      closeVariants();
      if (index) choose(optionsFor(step, number));
    });
    pick.ariaCurrent = String(!index);
    pick.prepend(cell.canvas);
    panel.append(pick);
    const options = index ? { ...step.options, ...optionsFor(step, number) } : step.options;
    request("try_step", { step: { ...step, options } }).then((layer) => {
      cell.layer = layer;
      refresh();
    });
    return cell;
  });
  panel.hidden = false;
  refresh();
}

/** @returns {boolean} Whether they were shown. */
export function closeVariants() {
  if (!shown) return false;
  shown = null;
  panel.hidden = true;
  request("cancel", { only: "variants" });
  return true;
}

function draw() {
  if (shown && shown.key !== state.doc?.key) closeVariants();
  if (!shown || !state.doc) return;
  const { layer: picture } = state.doc;
  const [width, height] = [Math.min(shown.box.width, picture.width), Math.min(shown.box.height, picture.height)];
  /** @param {number} columns */
  const scaleWith = (columns) =>
    Math.min(panel.clientWidth / columns / width, (panel.clientHeight * columns) / 4 / height);
  const columns = [2, 4, 1].reduce((best, other) => (scaleWith(other) > 1.2 * scaleWith(best) ? other : best));
  panel.style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
  for (const { canvas, layer } of shown.cells) {
    const cell = new Viewport(canvas.clientWidth, canvas.clientHeight);
    const view = cell.showing(shown.box, Math.min(cell.width / width, cell.height / height, MAX_SCALE));
    view.x = keptInside(view.x, view.width - picture.width * view.scale);
    view.y = keptInside(view.y, view.height - picture.height * view.scale);
    const painter = Painter.on(canvas, view);
    if (layer) painter.picture(layer);
  }
}

/** Move a view so that it shows nothing beyond the picture, or else center it. @param {number} offset @param {number} spare */
function keptInside(offset, spare) {
  return spare > 0 ? spare / 2 : clamp(offset, spare, 0);
}

observe(draw);
new ResizeObserver(draw).observe(panel);
