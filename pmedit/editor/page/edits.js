/** Requests that change the document. */

import { whenShown } from "./documents.js";
import { request } from "./server.js";
import { refresh, state } from "./state.js";
import { clearMessages } from "./ui/messages.js";

/** @import { Mark, Pending, Step } from "./types.js" */
/** @typedef {"selection" | "protect" | "lines"} DrawingName */

/** Marks that the server has not confirmed yet. @type {{drawing: DrawingName, marks: Mark[]}[]} */
let unconfirmed = [];

/** The size of the picture that is being drawn on. The server refuses marks that were made on another. */
export function size() {
  return [state.layer?.width, state.layer?.height];
}

/**
 * Add a step, or replace the last one.
 * @param {string} label For the history.
 * @param {Step} step
 * @param {{pending?: Pending, clears?: DrawingName[], replacesLast?: boolean, mayFail?: boolean}} [how]
 *   If it `mayFail` in ordinary use, the reason is shown as advice and not as an error.
 * @returns {Promise<boolean>} Whether it was applied.
 */
export async function edit(
  label,
  step,
  { pending = { draw() {} }, clears = [], replacesLast = false, mayFail = false } = {},
) {
  clearMessages();
  state.pending = [...state.pending, pending];
  const entry = { label, step, clears, replaces_last: replacesLast };
  const reply = await request("edit", { entry, size: size(), base: state.doc?.last?.base }, { mayFail });
  await whenShown();
  state.pending = state.pending.filter((each) => each !== pending);
  refresh();
  return reply !== undefined;
}

/**
 * Add marks to a drawing. They show at once.
 * @param {string} label For the history.
 * @param {DrawingName} drawing
 * @param {Mark[]} marks
 * @param {"none" | "last" | "all"} [replaces] Which of the earlier marks.
 */
export async function draw(label, drawing, marks, replaces = "none") {
  if (state.source) {
    const kept = { none: state.source.marks, last: state.source.marks.slice(0, -1), all: [] }[replaces];
    state.source.marks = [...kept, ...marks];
    return refresh();
  }
  const added = { drawing, marks: marks.filter((mark) => mark.shape !== "invert") };
  unconfirmed = [...unconfirmed, added];
  await request("draw", { entry: { label, drawing, marks, replaces }, size: size() });
  unconfirmed = unconfirmed.filter((each) => each !== added);
  refresh();
}

/** @param {DrawingName} drawing @returns {Mark[]} */
export function marksOf(drawing) {
  if (state.source) return state.source.marks;
  const added = unconfirmed.filter((each) => each.drawing === drawing).flatMap((each) => each.marks);
  return [...(state.doc?.[drawing] ?? []), ...added];
}

export function canUndo() {
  return state.source ? state.source.marks.length : state.doc?.position || state.pending.length || state.searches;
}

export function canRedo() {
  return !state.source && state.doc !== null && state.doc.position < state.doc.history.length;
}

/** While something is running, that is what is taken back. */
export function undo() {
  if (state.pending.length || state.searches) request("cancel");
  else if (state.tool?.undo?.()) refresh();
  else if (state.source) draw("", "selection", [], "last");
  else request("go", { by: -1 });
}

export function redo() {
  request("go", { by: 1 });
}
