/** Which part of a picture a canvas shows. "Screen" coordinates are CSS pixels from the canvas's top left corner. */

import { boxOfSize, clamp } from "../geometry.js";
import { currentLayer, refresh } from "../state.js";

/** @import { Box, Point } from "../types.js" */

const MAX_SCALE = 64;
const PADDING = 12;
const KEPT_IN_VIEW = 60;

export class Viewport {
  /** Screen pixels per pixel of the picture. */
  scale = 1;
  /** Where the picture's top left corner is on the screen. */
  x = 0;
  y = 0;

  /** @param {number} width @param {number} height */
  constructor(width, height) {
    this.width = width;
    this.height = height;
  }

  /** @param {Point} point @returns {Point} */
  toPicture({ x, y }) {
    return { x: (x - this.x) / this.scale, y: (y - this.y) / this.scale };
  }

  /** @param {Point} point @returns {Point} */
  toScreen({ x, y }) {
    return { x: this.x + x * this.scale, y: this.y + y * this.scale };
  }

  /** A viewport of this size with a box in its center. @param {Box} box @param {number} scale */
  showing(box, scale) {
    const result = new Viewport(this.width, this.height);
    result.scale = scale;
    result.x = (this.width - box.width * scale) / 2 - box.x * scale;
    result.y = (this.height - box.height * scale) / 2 - box.y * scale;
    return result;
  }
}

/** The viewport of the main canvas, which a person can zoom and pan. */
class MainViewport extends Viewport {
  /** Until the person zooms or pans, the picture keeps filling the canvas. */
  isFitted = true;
  /** The share of the canvas that a fitted picture takes. Some tools need room around it. */
  share = 1;

  /** @param {{width: number, height: number}} size */
  fitted(size) {
    const scale = Math.min((this.width - 2 * PADDING) / size.width, (this.height - 2 * PADDING) / size.height);
    return this.showing(boxOfSize(size), clamp(scale * this.share, 1e-4, MAX_SCALE));
  }

  /** @param {{width: number, height: number}} size */
  fit(size) {
    const { scale, x, y } = this.fitted(size);
    Object.assign(this, { scale, x, y, isFitted: true });
    refresh();
  }

  /** @param {number} width @param {number} height */
  resize(width, height) {
    this.x += (width - this.width) / 2;
    this.y += (height - this.height) / 2;
    Object.assign(this, { width, height });
    const layer = currentLayer();
    if (layer && this.isFitted) this.fit(layer);
  }

  /** @param {number} factor @param {Point} [anchor] The point on the screen that stays still. */
  zoom(factor, anchor = { x: this.width / 2, y: this.height / 2 }) {
    const layer = currentLayer();
    if (!layer) return;
    const still = this.toPicture(anchor);
    this.scale = clamp(this.scale * factor, Math.min(this.fitted(layer).scale / 4, 0.25), MAX_SCALE);
    const moved = this.toScreen(still);
    this.pan(anchor.x - moved.x, anchor.y - moved.y);
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    const layer = currentLayer();
    if (!layer) return;
    this.x = clamp(this.x + dx, KEPT_IN_VIEW - layer.width * this.scale, this.width - KEPT_IN_VIEW);
    this.y = clamp(this.y + dy, KEPT_IN_VIEW - layer.height * this.scale, this.height - KEPT_IN_VIEW);
    this.isFitted = false;
    refresh();
  }
}

export const viewport = new MainViewport(1, 1);
