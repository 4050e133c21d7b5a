/** A frame whose edges and corners can be dragged. */

import { contains, widened } from "../geometry.js";
import { viewport } from "../view/viewport.js";

/** @import { Box, Painter, Point } from "../types.js" */
/** @typedef {{x: number, y: number}} Handle Each is -1 for the left or top edge, 1 for the opposite one, or 0. */

const REACH = matchMedia("(pointer: coarse)").matches ? 22 : 12; // on the screen

/** The edge or corner of a box that is at a point. @param {Box} box @param {Point} point @returns {Handle | null} */
export function handleAt(box, point) {
  const reach = REACH / viewport.scale;
  /** @param {number} at @param {number} length */
  const side = (at, length) => {
    const inside = Math.min(reach, length / 5); // a small box keeps a middle to be moved by
    return at < inside ? -1 : at > length - inside ? 1 : 0;
  };
  const handle = { x: side(point.x - box.x, box.width), y: side(point.y - box.y, box.height) };
  return contains(widened(box, reach), point) && (handle.x || handle.y) ? handle : null;
}

/** @param {Handle} handle */
export function handleCursor({ x, y }) {
  return `${x && y ? (x === y ? "nwse" : "nesw") : x ? "ew" : "ns"}-resize`;
}

/**
 * The box after one of its handles has been dragged. The opposite edges stay.
 * @param {Box} box
 * @param {Handle} handle
 * @param {(wanted: {width: number, height: number}) => {width: number, height: number}} limit Gives the allowed size.
 * @param {Point} from
 * @param {Point} to
 * @returns {Box}
 */
export function resizedBox(box, handle, limit, from, to) {
  const size = limit({
    width: box.width + handle.x * (to.x - from.x),
    height: box.height + handle.y * (to.y - from.y),
  });
  const [width, height] = [Math.round(size.width), Math.round(size.height)];
  const x = box.x + ((1 - handle.x) / 2) * (box.width - width);
  const y = box.y + ((1 - handle.y) / 2) * (box.height - height);
  return { x: Math.round(x), y: Math.round(y), width, height };
}

/** @param {Painter} painter @param {Box} box @param {boolean} [hasEdges] Or else only corners. */
export function drawHandles(painter, box, hasEdges = true) {
  painter.frame(box);
  for (const x of [0, 0.5, 1]) {
    for (const y of [0, 0.5, 1]) {
      const isCorner = x !== 0.5 && y !== 0.5;
      if (isCorner || (hasEdges && x !== y))
        painter.circle({ x: box.x + x * box.width, y: box.y + y * box.height }, 4, true);
    }
  }
}
