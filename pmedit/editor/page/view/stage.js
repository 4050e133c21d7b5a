/** Draws the main canvas, at most once in each frame. */

import { canEdit, currentLayer, observe, state } from "../state.js";
import { byId } from "../ui/controls.js";
import { forgetMasks, Painter } from "./painter.js";
import { viewport } from "./viewport.js";

/** @import { Layer } from "../types.js" */

export const canvas = /** @type {HTMLCanvasElement} */ (byId("picture"));
let isScheduled = false;
/** @type {number | undefined} */
let originalId;

export function startDrawing() {
  viewport.resize(canvas.clientWidth, canvas.clientHeight);
  new ResizeObserver(() => {
    viewport.resize(canvas.clientWidth, canvas.clientHeight);
    draw();
  }).observe(canvas);
  observe(() => {
    if (!isScheduled) requestAnimationFrame(draw);
    isScheduled = true;
    if (state.waiting) canvas.ariaBusy = "true";
  });
}

function draw() {
  isScheduled = false;
  if (originalId !== state.doc?.original.levels[0][0]) forgetMasks();
  originalId = state.doc?.original.levels[0][0];
  const painter = Painter.on(canvas, viewport);
  const layer = currentLayer();
  if (state.isComparing && state.doc && !state.source) {
    const [x, y] = state.doc.originalAt;
    const isCutOff = viewport.isFitted && (x < 0 || y < 0);
    (isCutOff ? Painter.on(canvas, viewport.fitted(state.doc.original)) : painter.shifted(x, y)).picture(
      state.doc.original,
    );
  } else if (layer) {
    drawPicture(painter, layer);
    if (!state.drag?.hidesTool) state.tool?.draw?.(painter);
    state.drag?.draw?.(painter);
  }
  drawPointer(painter);
  canvas.ariaBusy = String(state.waiting > 0 || state.opening !== null || state.activity !== null);
}

/** @param {Painter} painter @param {Layer} layer */
function drawPicture(painter, layer) {
  if (state.source) return painter.picture(layer);
  const [running] = state.pending;
  painter.picture(layer);
  /** @param {boolean} isOnTop */
  const drawPending = (isOnTop) => {
    for (const pending of state.pending.filter((each) => Boolean(each.isOnTop) === isOnTop)) {
      pending.draw(painter, pending === running && state.previews.length > 0);
    }
  };
  drawPending(false);
  const result = painter.shifted(running?.origin?.x ?? 0, running?.origin?.y ?? 0);
  for (const { bitmap, box } of state.previews) result.bitmap(bitmap, box);
  drawPending(true);
}

/** @param {Painter} painter */
function drawPointer(painter) {
  const { pointer, tool } = state;
  const cursor = pointer && canEdit() && tool?.press ? (tool.cursor?.(pointer) ?? "crosshair") : "grab";
  canvas.style.cursor = canvas.dataset.cursor || (cursor === "brush" ? "none" : cursor);
  if (!pointer || canvas.dataset.cursor) return;
  if (cursor === "brush") painter.circle(pointer, state.brush / 2);
  else if (canvas.matches(":focus-visible")) painter.circle(pointer, 4);
}
