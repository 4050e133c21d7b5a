/** Draws layers, marks and handles on a canvas, in the coordinates of the picture. */

import { boxFrom, boxOfSize, center } from "../geometry.js";
import { request } from "../server.js";
import { refresh } from "../state.js";
import { bitmapOf, levelFor, tilesIn, want } from "./tiles.js";
import { viewport } from "./viewport.js";

/** @import { Box, Layer, Mark, Point, Shape, StoredMask } from "../types.js" */
/** @import { Viewport } from "./viewport.js" */

export const COLORS = { remove: "#ff3d71", select: "#2f9bff", keep: "#22d36b", line: "#ffd60a" };
const OVERLAY_OPACITY = 0.35;
const CRISP_FROM = 3; // from this many device pixels for each pixel of the picture, pixels are drawn as squares

/** The layers of stored masks by their files, or null while one is being fetched. @type {Map<string, Layer | null>} */
const maskLayers = new Map();
const spareCanvases = [document.createElement("canvas"), document.createElement("canvas")];

/** Forget the masks' layers, which belong to one document. */
export function forgetMasks() {
  maskLayers.clear();
}

export class Painter {
  /**
   * @param {CanvasRenderingContext2D} context
   * @param {DOMMatrix} matrix From the picture to device pixels. It only scales and shifts.
   */
  constructor(context, matrix) {
    this.context = context;
    this.matrix = matrix;
  }

  /** Clear a canvas, and give it the viewport's size. @param {HTMLCanvasElement} canvas @param {Viewport} view */
  static on(canvas, view) {
    const ratio = devicePixelRatio;
    const matrix = new DOMMatrix().translate(Math.round(view.x * ratio), Math.round(view.y * ratio));
    return new Painter(cleared(canvas, view.width * ratio, view.height * ratio), matrix.scale(view.scale * ratio));
  }

  /** A painter that draws the box `from` at the box `to`. @param {Box} from @param {Box} to */
  mapping(from, to) {
    const matrix = this.matrix.translate(to.x, to.y).scale(to.width / from.width, to.height / from.height);
    return new Painter(this.context, matrix.translate(-from.x, -from.y));
  }

  /** @param {number} x @param {number} y */
  shifted(x, y) {
    return new Painter(this.context, this.matrix.translate(x, y));
  }

  /** @param {Layer} layer @param {number} [opacity] */
  layer(layer, opacity = 1) {
    const level = levelFor(layer, this.matrix.a / devicePixelRatio);
    this.context.globalAlpha = opacity;
    for (const tile of tilesIn(layer, level, this.#visible())) {
      if (!bitmapOf(tile)) want(tile);
      for (let coarser = level; coarser < layer.levels.length; coarser++) {
        const [standIn] = tilesIn(layer, coarser, tile.box);
        const bitmap = bitmapOf(standIn);
        if (!bitmap) continue;
        const { x, y, width, height } = tile.box;
        const part = [x - standIn.box.x, y - standIn.box.y, width, height].map((length) => length / 2 ** coarser);
        this.bitmap(bitmap, tile.box, boxFrom(part), coarser === 0);
        break;
      }
    }
    this.context.globalAlpha = 1;
  }

  /** A picture over a checkerboard, which shows where it is transparent. @param {Layer} layer */
  picture(layer) {
    this.context.fillStyle = checkerboard(this.context);
    this.context.fillRect(...this.#device(boxOfSize(layer)));
    this.layer(layer);
  }

  /** @param {ImageBitmap} bitmap @param {Box} box @param {Box} [part] @param {boolean} [isFullSize] */
  bitmap(bitmap, box, part = boxOfSize(bitmap), isFullSize = false) {
    this.context.imageSmoothingEnabled = !(isFullSize && this.matrix.a >= CRISP_FROM);
    this.context.drawImage(bitmap, part.x, part.y, part.width, part.height, ...this.#device(box));
  }

  /**
   * Tint and outline a drawing.
   * @param {Mark[]} marks
   * @param {Box} within
   * @param {{color?: string, opacity?: number, hasOutline?: boolean}} style Without a color, marks show their own.
   */
  drawing(marks, within, { color, opacity = OVERLAY_OPACITY, hasOutline = true }) {
    if (!marks.length) return;
    this.#overlay(this.#mask(marks, within), color, opacity, hasOutline);
  }

  /** Tint and outline the layer of a mask. @param {Layer} layer @param {string} color */
  tintedLayer(layer, color) {
    const mask = new Painter(this.#spare(0), this.matrix);
    mask.layer(layer);
    this.#overlay(mask, color, OVERLAY_OPACITY, true);
  }

  clear() {
    this.context.clearRect(0, 0, this.context.canvas.width, this.context.canvas.height);
  }

  /** @param {Box} box @param {() => void} draw What it draws outside the box is cut off. */
  clipped(box, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(...this.#device(box));
    this.context.clip();
    draw();
    this.context.restore();
  }

  /** The part of a layer that is inside a drawing. @param {Layer} layer @param {Mark[]} marks */
  cutout(layer, marks) {
    const mask = this.#mask(marks, boxOfSize(layer));
    const pixels = new Painter(this.#spare(1), this.matrix);
    pixels.layer(layer);
    mask.context.globalCompositeOperation = "source-in";
    mask.context.drawImage(pixels.context.canvas, 0, 0);
    this.context.drawImage(mask.context.canvas, 0, 0);
  }

  /** A line with a dark edge, which shows on any picture. @param {Point[]} points @param {string} [color] */
  line(points, color = "#fff") {
    this.context.beginPath();
    for (const point of points) this.context.lineTo(...this.#devicePoint(point));
    this.#stroke(color);
  }

  /** @param {Box} box @param {string} [color] */
  frame(box, color = "#fff") {
    this.context.beginPath();
    this.context.rect(...this.#device(box));
    this.#stroke(color);
  }

  /** @param {Box} box @param {string} color */
  fill(box, color) {
    this.context.fillStyle = color;
    this.context.fillRect(...this.#device(box));
  }

  /** @param {Point} point @param {number} radius In CSS pixels. @param {boolean} [isFilled] */
  circle(point, radius, isFilled = false) {
    this.context.beginPath();
    this.context.arc(...this.#devicePoint(point), radius * devicePixelRatio, 0, 2 * Math.PI);
    this.#stroke("#fff");
    this.context.fillStyle = "#fff";
    if (isFilled) this.context.fill();
  }

  /** @param {string} text @param {Box} box The text goes in its center. */
  label(text, box) {
    const { context } = this;
    const [x, y] = this.#devicePoint(center(box));
    Object.assign(context, {
      font: `${13 * devicePixelRatio}px system-ui`,
      textAlign: "center",
      textBaseline: "middle",
    });
    const [width, height] = [context.measureText(text).width + 14 * devicePixelRatio, 22 * devicePixelRatio];
    context.fillStyle = "#000b";
    context.beginPath();
    context.roundRect(x - width / 2, y - height / 2, width, height, height / 4);
    context.fill();
    context.fillStyle = "#fff";
    context.fillText(text, x, y);
  }

  /** Draw marks in order on a spare canvas. @param {Mark[]} marks @param {Box} within */
  #mask(marks, within) {
    const mask = new Painter(this.#spare(0), this.matrix);
    mask.clipped(within, () => {
      for (const mark of marks) {
        const operation = mark.shape === "invert" ? "xor" : mark.erase ? "destination-out" : "source-over";
        mask.context.globalCompositeOperation = operation;
        if (mark.shape === "invert") mask.fill(within, "#fff");
        else if (mark.shape === "mask") mask.#storedMask(mark);
        else mask.#shape(mark);
      }
    });
    return mask;
  }

  /** @param {Painter} mask @param {string | undefined} color @param {number} opacity @param {boolean} hasOutline */
  #overlay({ context }, color, opacity, hasOutline) {
    if (color) tint(context, color);
    this.context.globalAlpha = opacity;
    this.context.drawImage(context.canvas, 0, 0);
    this.context.globalAlpha = 1;
    if (hasOutline) this.context.drawImage(outlineOf(context.canvas), 0, 0);
  }

  /** @param {StoredMask} mark */
  #storedMask(mark) {
    if (!maskLayers.has(mark.file)) {
      maskLayers.set(mark.file, null);
      request("mask_layer", { mark }).then((layer) => {
        maskLayers.set(mark.file, layer);
        refresh();
      });
    }
    const layer = maskLayers.get(mark.file);
    if (layer) this.shifted(mark.box[0], mark.box[1]).layer(layer);
  }

  /** @param {Shape} mark */
  #shape({ shape, numbers, color }) {
    const { context } = this;
    context.save();
    context.setTransform(this.matrix);
    context.fillStyle = context.strokeStyle = color === "green" ? "lime" : (color ?? "#fff");
    context.beginPath();
    const start = shape === "stroke" ? 1 : 0;
    if (shape === "rect") context.rect(numbers[0], numbers[1], numbers[2], numbers[3]);
    else for (let at = start; at < numbers.length; at += 2) context.lineTo(numbers[at], numbers[at + 1]);
    if (shape === "stroke") {
      context.lineTo(numbers[numbers.length - 2] + 0.01, numbers[numbers.length - 1]); // so that a dot has a length
      Object.assign(context, { lineWidth: numbers[0], lineCap: "round", lineJoin: "round" });
      context.stroke();
    } else {
      context.fill();
    }
    context.restore();
  }

  /** @param {string} color */
  #stroke(color) {
    for (const [strokeStyle, width] of /** @type {const} */ ([
      ["#0007", 4],
      [color, 2],
    ])) {
      Object.assign(this.context, { strokeStyle, lineWidth: width * devicePixelRatio, lineJoin: "round" });
      this.context.stroke();
    }
  }

  /** @param {number} number */
  #spare(number) {
    return cleared(spareCanvases[number], this.context.canvas.width, this.context.canvas.height);
  }

  /** @returns {Box} */
  #visible() {
    const { a, d, e, f } = this.matrix;
    return { x: -e / a, y: -f / d, width: this.context.canvas.width / a, height: this.context.canvas.height / d };
  }

  /** @param {Point} point @returns {[number, number]} */
  #devicePoint({ x, y }) {
    return [this.matrix.e + x * this.matrix.a, this.matrix.f + y * this.matrix.d];
  }

  /** The edges are rounded, so that no seam shows between tiles. @param {Box} box @returns {[number, number, number, number]} */
  #device(box) {
    const [left, top] = this.#devicePoint(box).map(Math.round);
    const [right, bottom] = this.#devicePoint({ x: box.x + box.width, y: box.y + box.height }).map(Math.round);
    return [left, top, right - left, bottom - top];
  }
}

/** The mean color around a point of a layer, as the screen shows it. @param {Layer} layer @param {Point} point */
export function colorAt(layer, { x, y }) {
  const side = 8;
  const context = cleared(document.createElement("canvas"), side, side);
  const scale = viewport.scale * devicePixelRatio;
  new Painter(
    context,
    new DOMMatrix()
      .translate(side / 2, side / 2)
      .scale(scale)
      .translate(-x, -y),
  ).layer(layer);
  const { data } = context.getImageData(0, 0, side, side);
  /** @param {number} channel */
  const total = (channel) =>
    data.reduce((sum, value, at) => (at % 4 === channel ? sum + value * data[at - channel + 3] : sum), 0);
  const weight = data.reduce((sum, value, at) => (at % 4 === 3 ? sum + value : sum), 0) || 1;
  return `#${[0, 1, 2]
    .map((channel) =>
      Math.round(total(channel) / weight)
        .toString(16)
        .padStart(2, "0"),
    )
    .join("")}`;
}

/** @param {HTMLCanvasElement} canvas @param {number} width @param {number} height */
function cleared(canvas, width, height) {
  const size = { width: Math.max(Math.round(width), 1), height: Math.max(Math.round(height), 1) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.reset();
  return context;
}

/** @param {CanvasRenderingContext2D} context @param {string} color */
function tint(context, color) {
  context.globalCompositeOperation = "source-in";
  context.fillStyle = color;
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
}

/** The mask, widened a little, without the mask itself. @param {HTMLCanvasElement} mask */
function outlineOf(mask) {
  const context = cleared(spareCanvases[1], mask.width, mask.height);
  const width = Math.round(devicePixelRatio);
  for (const [x, y] of [
    [-1, -1],
    [-1, 1],
    [1, -1],
    [1, 1],
  ])
    context.drawImage(mask, x * width, y * width);
  context.globalCompositeOperation = "destination-out";
  context.drawImage(mask, 0, 0);
  return context.canvas;
}

/** @type {CanvasPattern | undefined} */
let pattern;

/** @param {CanvasRenderingContext2D} context */
function checkerboard(context) {
  if (!pattern) {
    const squares = cleared(document.createElement("canvas"), 16, 16);
    squares.fillStyle = "#ccc";
    squares.fillRect(0, 0, 16, 16);
    squares.fillStyle = "#999";
    for (const corner of [0, 8]) squares.fillRect(corner, corner, 8, 8);
    pattern = /** @type {CanvasPattern} */ (context.createPattern(squares.canvas, "repeat"));
  }
  return pattern;
}
