/** What the page knows. Whoever changes it calls `refresh`, and the controls and the canvas follow. */

/** @import { Activity, Box, Doc, Drag, Layer, Mark, Pending, Point, Tool } from "./types.js" */

export const state = {
  /** @type {Doc | null} */
  doc: null,
  /** The picture on the canvas. It follows `doc` once its tiles have come. @type {Layer | null} */
  layer: null,
  /** A picture to paste from, while its object is being selected. @type {{file: string, layer: Layer, marks: Mark[]} | null} */
  source: null,
  /** The pictures to step through. @type {string[]} */
  neighbors: [],
  /** @type {Tool | null} */
  tool: null,
  /** @type {Drag | null} */
  drag: null,
  /** @type {Point | null} */
  pointer: null,
  /** Edits that were asked for, the running one first. @type {Pending[]} */
  pending: [],
  /** @type {{bitmap: ImageBitmap, box: Box}[]} */
  previews: [],
  /** @type {Activity | null} */
  activity: null,
  /** The name of the picture that is being opened. It is empty for the first. @type {string | null} */
  opening: "",
  /** The number of searches for a selection that are running or waiting. */
  searches: 0,
  /** The number of things that the page is waiting for. */
  waiting: 0,
  /** In CSS pixels, so that zooming in gives a finer brush. */
  brush: 40,
  isComparing: false,
  isCompiling: false,
  isConnected: true,
};

/** @type {(() => void)[]} */
const observers = [];
let isScheduled = false;

/** @param {() => void} observer Called after every change. */
export function observe(observer) {
  observers.push(observer);
}

export function refresh() {
  if (isScheduled) return;
  isScheduled = true;
  queueMicrotask(() => {
    isScheduled = false;
    for (const observer of observers) observer();
  });
}

/** @param {Tool} tool */
export function chooseTool(tool) {
  if (tool !== state.tool) {
    state.tool?.leave?.();
    state.tool = tool;
    state.drag = null;
    tool.enter?.();
  }
  refresh();
}

/**
 * Count the page as busy until a promise settles.
 * @template T
 * @param {Promise<T>} promise
 */
export async function waitFor(promise) {
  state.waiting += 1;
  refresh();
  try {
    return await promise;
  } finally {
    // The count falls a moment later, so that it never touches zero between two steps of one action.
    setTimeout(() => {
      state.waiting -= 1;
      refresh();
    });
  }
}

/** The picture that the tools work on. */
export function currentLayer() {
  return state.source?.layer ?? state.layer;
}

export function canEdit() {
  return state.doc !== null && state.isConnected && state.opening === null;
}
