/** Points and boxes. */

/** @import { Box, Point } from "./types.js" */

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** @param {Point} a @param {Point} b */
export function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/** @param {Point} a @param {Point} b @returns {Box} */
export function boxBetween(a, b) {
  return { x: Math.min(a.x, b.x), y: Math.min(a.y, b.y), width: Math.abs(a.x - b.x), height: Math.abs(a.y - b.y) };
}

/** @param {number[]} numbers The x, y, width and height. @returns {Box} */
export function boxFrom([x, y, width, height]) {
  return { x, y, width, height };
}

/** @param {{width: number, height: number}} size @returns {Box} */
export function boxOfSize({ width, height }) {
  return { x: 0, y: 0, width, height };
}

/** @param {Box} box @returns {Point} */
export function center(box) {
  return { x: box.x + box.width / 2, y: box.y + box.height / 2 };
}

/** @param {Box} box @param {number} margin @returns {Box} */
export function widened({ x, y, width, height }, margin) {
  return { x: x - margin, y: y - margin, width: width + 2 * margin, height: height + 2 * margin };
}

/** @param {Box} box @param {Point} point */
export function contains(box, { x, y }) {
  return x >= box.x && y >= box.y && x < box.x + box.width && y < box.y + box.height;
}

/** The point of a box's pixels that is nearest to another point. @param {Box} box @param {Point} point @returns {Point} */
export function nearestIn(box, { x, y }) {
  return { x: clamp(x, box.x, box.x + box.width - 0.5), y: clamp(y, box.y, box.y + box.height - 0.5) };
}

/** A flat list of x and y, as the commands' options take it. @param {Point[]} points */
export function flattened(points) {
  return points.flatMap(({ x, y }) => [x, y]).map((value) => Math.round(value * 100) / 100);
}
