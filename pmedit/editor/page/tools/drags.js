/** The drags that several tools share. */

import { boxBetween, boxOfSize, distance, flattened, nearestIn } from "../geometry.js";
import { currentLayer, state } from "../state.js";
import { COLORS } from "../view/painter.js";
import { viewport } from "../view/viewport.js";

/** @import { Box, Drag, Painter, Point, Shape } from "../types.js" */

const CLICK_DISTANCE = 5; // on the screen. A shorter drag is a click

export function pictureBox() {
  return boxOfSize(currentLayer() ?? { width: 1, height: 1 });
}

/** @param {Point} a @param {Point} b */
export function isClick(a, b) {
  return distance(a, b) * viewport.scale < CLICK_DISTANCE;
}

/**
 * Follow the pointer, and keep a point whenever it has gone `spacing` further.
 * @param {Point} start
 * @param {number} spacing
 * @param {(painter: Painter, points: Point[]) => void} draw
 * @param {(points: Point[]) => void} end
 * @returns {Drag}
 */
export function traceDrag(start, spacing, draw, end) {
  const kept = [start];
  let last = start;
  const points = () => (last === kept.at(-1) ? kept : [...kept, last]);
  return {
    move(point) {
      last = point;
      if (distance(point, kept[kept.length - 1]) >= spacing) kept.push(point);
    },
    draw: (painter) => draw(painter, points()),
    end: () => end(points()),
  };
}

/**
 * A brush stroke. One that misses the picture is dropped.
 * @param {Point} start
 * @param {(painter: Painter, stroke: Shape) => void} draw
 * @param {(stroke: Shape) => void} end
 * @param {Partial<Shape>} [extras]
 * @returns {Drag}
 */
export function strokeDrag(start, draw, end, extras = {}) {
  const width = Math.max(Math.round(state.brush / viewport.scale), 1.5);
  /** @param {Point[]} points @returns {Shape} */
  const stroke = (points) => ({ shape: "stroke", numbers: [width, ...flattened(points)], ...extras });
  const spacing = Math.max(width / 8, 2 / viewport.scale);
  const drag = traceDrag(
    start,
    spacing,
    (painter, points) => draw(painter, stroke(points)),
    (points) => touchesPicture(points, width / 2) && end(stroke(points)),
  );
  return { ...drag, hidesTool: true };
}

/** @param {Point[]} points @param {number} radius */
function touchesPicture(points, radius) {
  const box = pictureBox();
  const middles = points
    .slice(1)
    .map((point, at) => ({ x: (point.x + points[at].x) / 2, y: (point.y + points[at].y) / 2 }));
  return [...points, ...middles].some((point) => distance(point, nearestIn(box, point)) < radius);
}

/**
 * A box inside the picture.
 * @param {Point} start
 * @param {(box: Box) => void} end
 * @param {(point: Point) => void} click
 * @returns {Drag}
 */
export function boxDrag(start, end, click) {
  let last = start;
  const box = () => boxBetween(nearestIn(pictureBox(), start), nearestIn(pictureBox(), last));
  return {
    move(point) {
      last = point;
    },
    draw: (painter) => painter.frame(box()),
    end() {
      if (isClick(start, last)) click(start);
      else if (Math.min(box().width, box().height) >= 2) end(box());
    },
  };
}

/** A straight line. @param {Point} start @param {(ends: Point[]) => void} end @returns {Drag} */
export function lineDrag(start, end) {
  let last = start;
  return {
    move(point) {
      last = point;
    },
    draw: (painter) => painter.line([start, last], COLORS.line),
    end: () => !isClick(start, last) && end([start, last]),
  };
}

/** @param {Painter} painter @param {number[][]} lines Each has the x and y of both ends, as `line` takes them. */
export function drawLines(painter, lines) {
  for (const line of lines) {
    const ends = [0, 2].map((at) => ({ x: line[at] + 0.5, y: line[at + 1] + 0.5 }));
    painter.line(ends, COLORS.line);
  }
}

/** The `line` option names pixels, whose centers are half a pixel from their corners. @param {Point[]} ends */
export function lineOption(ends) {
  return flattened(ends.map(({ x, y }) => ({ x: x - 0.5, y: y - 0.5 })));
}
