/** The selection: showing it, and adding what the server finds to it. */

import { draw, marksOf, size } from "../edits.js";
import { boxFrom, contains, flattened, widened } from "../geometry.js";
import { request } from "../server.js";
import { refresh, state } from "../state.js";
import { clearMessages } from "../ui/messages.js";
import { COLORS } from "../view/painter.js";
import { pictureBox } from "./drags.js";

/** @import { Box, Mark, Painter, Point, Query, StoredMask } from "../types.js" */

const NEAR = 0.15; // a click within this share of an object's size corrects that object

/** Searches run one after another, since each may correct the one before. @type {Promise<unknown>} */
let searches = Promise.resolve();
/** When a search is cancelled or fails, those that wait behind it are dropped. */
let cancellations = 0;

/** Whether there is a selection, and it is complete and not in use. */
export function hasSelection() {
  return marksOf("selection").length > 0 && !state.searches && !state.pending.length;
}

/** @param {Painter} painter @param {Mark[]} [added] Marks that are still being drawn. */
export function drawSelection(painter, added = []) {
  if (state.pending.length && !state.source && !added.length) return;
  painter.drawing([...marksOf("selection"), ...added], pictureBox(), { color: COLORS.select });
}

/** The last mark of the selection, if a search added it. @returns {StoredMask | undefined} */
export function lastFound() {
  const mark = marksOf("selection").at(-1);
  return mark?.shape === "mask" && !mark.erase ? mark : undefined;
}

/**
 * Find something, and add it to the selection.
 * @param {string} label For the history.
 * @param {() => {query: Query, erase?: boolean, replaces?: "none" | "last" | "all"}} plan Called when it is this search's turn.
 */
export function find(label, plan) {
  const [picture, source, drawnOn, round] = [state.doc?.name, state.source, size(), cancellations];
  const isWanted = () => picture === state.doc?.name && source === state.source && round === cancellations;
  state.searches += 1;
  clearMessages();
  const search = searches.then(async () => {
    const { query, erase = false, replaces = "none" } = plan();
    const args = { query, selection: marksOf("selection"), size: drawnOn, source: source?.file };
    const mark = isWanted() ? await request("find", args) : undefined;
    const isChange = (mark || (mark === null && replaces === "last")) && isWanted();
    if (mark === undefined && round === cancellations) cancellations += 1;
    state.searches -= 1;
    if (isChange) await draw(label, "selection", mark ? [{ ...mark, erase }] : [], replaces);
    refresh();
  });
  searches = search;
}

/** @param {Box} box @param {{erase?: boolean, replaces?: "all"}} [how] */
export function findInBox({ x, y, width, height }, how = {}) {
  find("Select by box", () => ({
    query: {
      box: [
        flattened([
          { x, y },
          { x: width, y: height },
        ]),
      ],
    },
    ...how,
  }));
}

/**
 * Add or take away the object at a point. On or beside the object that was found last, the click corrects that one.
 * @param {Point} point
 * @param {boolean} erase
 */
export function findAtPoint(point, erase) {
  if (!contains(pictureBox(), point)) return;
  const pixel = [Math.floor(point.x), Math.floor(point.y)];
  find("Select by click", () => {
    const query = correctable(point);
    if (!query) return { query: { point: [pixel] }, erase };
    const name = erase ? "not_point" : "point";
    return { query: { ...query, [name]: [...(query[name] ?? []), pixel] }, replaces: "last" };
  });
}

/** The query of the last object, if a click here can correct it. @param {Point} point */
function correctable(point) {
  const found = lastFound();
  if (found?.query?.box?.length) return contains(boxFrom(found.query.box[0]), point) ? found.query : null;
  if (!found?.query?.point?.length) return null;
  const box = boxFrom(found.box);
  return contains(widened(box, NEAR * Math.max(box.width, box.height)), point) ? found.query : null;
}
