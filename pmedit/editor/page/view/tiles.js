/** Fetches and keeps tiles. Drawing never waits for one: it uses a coarser tile until the right one has come. */

import { clamp } from "../geometry.js";
import { refresh, state, waitFor } from "../state.js";

/** @import { Box, Layer } from "../types.js" */
/** @import { Viewport } from "./viewport.js" */
/** @typedef {{id: number, box: Box, width: number, height: number}} Tile `box` is its place in the picture. */

const MAX_TILES = 320; // each takes a megabyte
const MAX_FETCHES = 4;
const RETRY_MILLISECONDS = 3000;

/** The most recently used comes last. @type {Map<number, ImageBitmap>} */
const bitmaps = new Map();
/** @type {Map<number, Promise<void>>} */
const fetches = new Map();
/** @type {Set<number>} */
const failed = new Set();

/** The coarsest level that has a pixel for each pixel of the screen. @param {Layer} layer @param {number} scale */
export function levelFor(layer, scale) {
  return clamp(Math.floor(1e-6 - Math.log2(scale * devicePixelRatio)), 0, layer.levels.length - 1);
}

/** The tiles of one level that touch a box. Empty ones are left out. @param {Layer} layer @param {number} level @param {Box} box */
export function tilesIn(layer, level, box) {
  const step = 2 ** level;
  const side = layer.tile * step;
  const columns = Math.ceil(layer.width / side);
  /** @type {Tile[]} */
  const tiles = [];
  for (
    let y = Math.max(Math.floor(box.y / side), 0) * side;
    y < Math.min(box.y + box.height, layer.height);
    y += side
  ) {
    for (
      let x = Math.max(Math.floor(box.x / side), 0) * side;
      x < Math.min(box.x + box.width, layer.width);
      x += side
    ) {
      const id = layer.levels[level][(y / side) * columns + x / side];
      const place = { x, y, width: Math.min(side, layer.width - x), height: Math.min(side, layer.height - y) };
      const [width, height] = [Math.ceil(place.width / step), Math.ceil(place.height / step)];
      if (id) tiles.push({ id, box: place, width, height });
    }
  }
  return tiles;
}

/** @param {Tile} tile */
export function bitmapOf({ id }) {
  const bitmap = bitmaps.get(id);
  if (bitmap) {
    bitmaps.delete(id);
    bitmaps.set(id, bitmap);
  }
  return bitmap;
}

/** Fetch a tile unless too many are on their way. Each frame asks again, so tiles that have left the view are skipped. @param {Tile} tile */
export function want(tile) {
  if (fetches.size < MAX_FETCHES && state.isConnected) load(tile);
}

/** Fetch the tiles for a view, and the coarsest one, which can stand in for any other. @param {Layer} layer @param {Viewport} view */
export async function loadVisible(layer, view) {
  const box = { ...view.toPicture({ x: 0, y: 0 }), width: view.width / view.scale, height: view.height / view.scale };
  await Promise.all(tilesIn(layer, levelFor(layer, view.scale), box).map(load));
  tilesIn(layer, layer.levels.length - 1, box).forEach(load);
}

/** @param {Tile} tile */
function load(tile) {
  if (!(bitmaps.has(tile.id) || fetches.has(tile.id) || failed.has(tile.id))) {
    fetches.set(tile.id, waitFor(fetchTile(tile)));
  }
  return fetches.get(tile.id);
}

/** @param {Tile} tile */
async function fetchTile({ id, width, height }) {
  try {
    const pixels = new Uint8ClampedArray(await (await fetch(`tiles/${id}`)).arrayBuffer());
    bitmaps.set(id, await createImageBitmap(new ImageData(pixels, width, height)));
  } catch {
    failed.add(id);
    setTimeout(() => failed.delete(id), RETRY_MILLISECONDS);
  }
  fetches.delete(id);
  for (const [oldest, bitmap] of bitmaps) {
    if (bitmaps.size <= MAX_TILES) break;
    bitmap.close();
    bitmaps.delete(oldest);
  }
  refresh();
}
