/** Extend: make the canvas larger, and fill the new part. */

import { edit } from "../edits.js";
import { clamp } from "../geometry.js";
import { state } from "../state.js";
import { aspectButtons, edgeDrag, makeRoom } from "./canvas-size.js";
import { pictureBox } from "./drags.js";
import { drawHandles, handleAt, handleCursor } from "./handles.js";

/** @import { Box, Painter, Tool } from "../types.js" */

const JPEG_BLOCK = 16;
const MAX_FACTOR = 3;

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
  const clears = /** @type {const} */ (["selection", "protect", "lines"]);
  edit("Extend", { command: "fill", options: { extend: margins }, drawings: {} }, { pending, clears: [...clears] });
}

/** Lengthen one side, at both of its ends. @param {number} ratio */
function extendToAspect(ratio) {
  const picture = pictureBox();
  const width = Math.max(picture.width, Math.round(picture.height * ratio));
  const height = Math.max(picture.height, Math.round(picture.width / ratio));
  extend({ x: -snapped((width - picture.width) / 2), y: -snapped((height - picture.height) / 2), width, height });
}

/** @type {Tool} */
export const extendTool = {
  label: "Extend",
  icon: "extend",
  key: "X",
  hint: () => "Drag an edge or a corner outward, or choose an aspect. The new part is filled from the picture.",
  options: () => [aspectButtons(extendToAspect)],
  cursor(point) {
    const handle = handleAt(pictureBox(), point);
    return handle ? handleCursor(handle) : "grab";
  },
  press(point) {
    const picture = pictureBox();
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
