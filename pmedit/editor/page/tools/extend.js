/** Extend: make the canvas larger or straighten the picture, and fill the new part. */

import { edit } from "../edits.js";
import { clamp } from "../geometry.js";
import { state } from "../state.js";
import { button, group, slider } from "../ui/controls.js";
import { aspectButtons, edgeDrag, makeRoom } from "./canvas-size.js";
import { lineDrag, pictureBox } from "./drags.js";
import { drawHandles, handleAt, handleCursor } from "./handles.js";

/** @import { Box, Painter, Point, Tool } from "../types.js" */

const JPEG_BLOCK = 16;
const MAX_FACTOR = 3;
const ALL_DRAWINGS = /** @type {const} */ (["selection", "protect", "lines"]);

/** A JPEG's blocks are kept without loss only if they move by whole blocks. @param {number} margin At the left or top. */
function snapped(margin) {
  const isWorthIt = state.doc?.format === "JPEG" && margin >= 2 * JPEG_BLOCK;
  return isWorthIt ? Math.round(margin / JPEG_BLOCK) * JPEG_BLOCK : Math.round(margin);
}

/** @param {Painter} painter @param {Box} box */
function drawCanvas(painter, box) {
  painter.fill(box, "#80808066");
  if (state.layer) painter.picture(state.layer);
}

/** @param {Box} box The new canvas. */
function extend(box) {
  const { width, height } = pictureBox();
  const margins = [0 - box.x, 0 - box.y, box.x + box.width - width, box.y + box.height - height];
  const pending = { draw: (/** @type {Painter} */ painter) => drawCanvas(painter, box), origin: box };
  edit(
    "Extend",
    { command: "fill", options: { extend: margins }, drawings: {} },
    { pending, clears: [...ALL_DRAWINGS] },
  );
}

/** Lengthen one side, at both of its ends. @param {number} ratio */
function extendToAspect(ratio) {
  const picture = pictureBox();
  const width = Math.max(picture.width, Math.round(picture.height * ratio));
  const height = Math.max(picture.height, Math.round(picture.width / ratio));
  extend({ x: -snapped((width - picture.width) / 2), y: -snapped((height - picture.height) / 2), width, height });
}

let isStraightening = false;

/** The last step, if it turned the picture. */
function lastTurn() {
  const step = state.doc?.last?.step;
  return step?.options.rotate ? step : null;
}

/** A second turn replaces the first, so that the picture is resampled only once. @param {number} degrees In all. */
async function turnTo(degrees) {
  const rotate = Math.round(degrees * 100) / 100;
  const last = lastTurn();
  if (!rotate) return;
  const step = last ?? { command: /** @type {const} */ ("fill"), options: {}, drawings: {} };
  const how = { replacesLast: last !== null, clears: [...ALL_DRAWINGS] };
  await edit("Straighten", { ...step, options: { ...step.options, rotate } }, how);
}

/** Make a line level or upright, whichever is nearer. @param {Point[]} ends */
function straighten([from, to]) {
  const degrees = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
  turnTo((lastTurn()?.options.rotate ?? 0) + degrees - Math.round(degrees / 90) * 90);
}

function straighteningControls() {
  const toggle = () => {
    isStraightening = !isStraightening;
  };
  const angle = { min: -15, max: 15, step: 0.1, value: () => lastTurn()?.options.rotate ?? 0, change: turnTo };
  return group(
    button("Straighten", toggle, { icon: "straighten", keys: "L", pressed: () => isStraightening }),
    slider("Angle", { ...angle, enabled: () => !state.pending.length }),
  );
}

/** @type {Tool} */
export const extendTool = {
  label: "Extend",
  icon: "extend",
  key: "X",
  hint: () =>
    isStraightening
      ? "Draw along something that should be level or upright. The corners are filled."
      : "Drag an edge or a corner outward, or choose an aspect. The new part is filled from the picture.",
  options: () => [aspectButtons(extendToAspect), straighteningControls()],
  cursor(point) {
    const handle = handleAt(pictureBox(), point);
    return handle ? handleCursor(handle) : isStraightening ? "crosshair" : "grab";
  },
  press(point) {
    const picture = pictureBox();
    if (isStraightening && !handleAt(picture, point)) return state.pending.length ? null : lineDrag(point, straighten);
    /** @param {number} wanted @param {number} side */
    const limit = (wanted, side) => side + snapped(clamp(wanted, side, side * MAX_FACTOR) - side);
    return edgeDrag(
      point,
      ({ width, height }) => ({ width: limit(width, picture.width), height: limit(height, picture.height) }),
      drawCanvas,
      extend,
    );
  },
  draw: (painter) => state.pending.length || drawHandles(painter, pictureBox()),
  enter: () => makeRoom(0.72),
  leave: () => makeRoom(1),
};
