/** Move: drag an object, or the frame around it. Dragging it again changes that same step. */

import { edit, marksOf } from "../edits.js";
import { boxFrom, center, clamp, contains } from "../geometry.js";
import { request } from "../server.js";
import { chooseTool, refresh, state } from "../state.js";
import { button, group, showWhen, slider } from "../ui/controls.js";
import { showMessage } from "../ui/messages.js";
import { boxDrag, isClick, pictureBox } from "./drags.js";
import { drawHandles, handleAt, handleCursor, resizedBox } from "./handles.js";
import { drawSelection, find, findInBox, hasSelection } from "./selection.js";

/** @import { Box, Drag, Layer, Mark, Painter, Point, Step, Tool } from "../types.js" */

/**
 * @typedef {object} Movable
 * @property {Step} step
 * @property {Layer} layer The picture that the object is taken from.
 * @property {Box} from The object's box in that picture.
 * @property {Box} box Its box in this one.
 * @property {boolean} isApplied Whether `step` is the last step.
 */

const SCALES = { min: 0.1, max: 10 };
const BAND = 0.08; // a rough selection is blended in over this share of its size

let keepsOriginal = false;
/** Answers from the server, by their requests. Each is null until it has come. @type {Map<string, any>} */
const answers = new Map();

/** @param {string} name @param {Record<string, unknown>} args */
function answerTo(name, args) {
  const key = JSON.stringify([name, args, state.doc?.original.levels[0][0], pictureBox()]);
  if (!answers.has(key)) {
    answers.set(key, null);
    request(name, args).then((value) => {
      answers.set(key, value);
      refresh();
    });
  }
  return answers.get(key);
}

/** The object that has the frame: the selection, or else that of the last step. @returns {Movable | null} */
function movable() {
  const last = state.doc?.last;
  const marks = marksOf("selection");
  /** @type {Step | null} */
  const selected = hasSelection()
    ? { command: "reshuffle", options: isOutline(marks) ? { matte: true } : {}, drawings: { mask: marks } }
    : null;
  const moved = last && ["reshuffle", "meld"].includes(last.step.command) ? last.step : null;
  const step = selected ?? moved;
  if (!step || !state.layer || state.pending.length) return null;
  const isApplied = step === moved;
  const bounds = answerTo("measure", { step: { ...step, options: { matte: Boolean(step.options.matte) } } });
  const own = isApplied ? last?.before : state.layer;
  const layer = step.source ? answerTo("source_layer", { source: step.source }) : own;
  if (!bounds || !layer) return null;
  const from = boxFrom(bounds);
  return { step, layer, from, box: boxOf(step, from), isApplied };
}

/** @param {Step} step @param {Box} from @returns {Box} */
function boxOf({ options }, from) {
  const [x, y] = options.at ?? [from.x, from.y];
  const zoom = options.zoom ?? 1;
  const [across, down] = options.scale ?? [zoom, zoom];
  return { x, y, width: Math.round(from.width * across), height: Math.round(from.height * down) };
}

/** A new object appears in the middle of the picture, and smaller if it would not fit. @param {Box} from @returns {Box} */
function centered(from) {
  const picture = pictureBox();
  const zoom = clamp(Math.min(picture.width / from.width, picture.height / from.height) * 0.8, SCALES.min, 1);
  const [width, height] = [Math.round(from.width * zoom), Math.round(from.height * zoom)];
  return { x: Math.round(center(picture).x - width / 2), y: Math.round(center(picture).y - height / 2), width, height };
}

/** @param {Painter} painter @param {Movable} object @param {Box} box */
function drawObject(painter, { step, layer, from }, box) {
  painter.mapping(from, box).cutout(layer, step.drawings.mask);
}

/** @param {Movable} object @param {Box} box @param {Record<string, unknown>} [changes] To the step's options. */
async function apply(object, box, changes = {}) {
  const { step, from, isApplied } = object;
  const { zoom: _zoom, scale: _scale, ...kept } = step.options;
  const [across, down] = [box.width / from.width, box.height / from.height];
  const isEven = !canStretch(step) || Math.abs(across - down) <= 1 / from.width + 1 / from.height;
  const size =
    box.width === from.width && box.height === from.height ? {} : isEven ? { zoom: across } : { scale: [across, down] };
  const leave = step.source || isApplied ? {} : { leave: keepsOriginal ? "copy" : "fill" };
  const band = step.source && !kept.matte ? { band: Math.round(BAND * Math.sqrt(box.width * box.height)) } : {};
  const options = { ...band, ...kept, ...leave, ...size, at: [box.x, box.y], ...changes };
  const label = isApplied ? "Adjust" : step.source ? "Paste" : keepsOriginal ? "Copy" : "Move";
  const pending = { isOnTop: true, draw: (/** @type {Painter} */ painter) => drawObject(painter, object, box) };
  const clears = /** @type {"selection"[]} */ (isApplied ? [] : ["selection"]);
  await edit(label, { ...step, options }, { pending, clears, replacesLast: isApplied });
}

/** Edges stretch a region and keep the scale of its texture. A cut-out or pasted object is only scaled as a whole. @param {Step} step */
function canStretch(step) {
  return step.command === "reshuffle" && !step.options.matte;
}

/** @param {Movable} object @param {Point} point */
function handleOf({ step, box }, point) {
  const handle = handleAt(box, point);
  return handle && ((handle.x && handle.y) || canStretch(step)) ? handle : null;
}

/** @param {Movable} object @param {Point} start @returns {Drag} */
function objectDrag(object, start) {
  const { from } = object;
  const handle = handleOf(object, start);
  let { box } = object;
  let hasMoved = false;
  /** @param {{width: number, height: number}} wanted */
  const limit = ({ width, height }) => {
    const [across, down] = [width / from.width, height / from.height];
    const factors = handle?.x && handle.y ? [(across + down) / 2, (across + down) / 2] : [across, down];
    const [x, y] = factors.map((factor) => clamp(factor, SCALES.min * 1.2, SCALES.max * 0.9));
    return { width: from.width * x, height: from.height * y };
  };
  return {
    hidesTool: true,
    move(point) {
      hasMoved ||= !isClick(start, point);
      const moved = {
        x: Math.round(object.box.x + point.x - start.x),
        y: Math.round(object.box.y + point.y - start.y),
      };
      box = handle ? resizedBox(object.box, handle, limit, start, point) : { ...box, ...moved };
    },
    draw(painter) {
      if (object.isApplied && state.doc?.last) painter.picture(state.doc.last.before);
      drawObject(painter, object, box);
      painter.frame(box);
    },
    end: () => hasMoved && apply(object, box),
  };
}

/** Whether a selection follows an object's outline, and is not just drawn around it. @param {Mark[]} marks */
function isOutline(marks) {
  return marks.some((mark) => mark.shape === "mask" && !mark.erase);
}

/**
 * Paste an object from another picture into the middle of this one. With no marks, it is the whole picture.
 * @param {{file: string, layer: Layer, marks: Mark[]}} source
 */
export async function place(source) {
  const { file, layer, marks } = source;
  const options = isOutline(marks) ? { matte: true } : marks.length ? {} : { band: 0 };
  /** @type {Step} */
  const step = {
    command: "meld",
    source: file,
    options,
    drawings: { mask: marks.length ? marks : [{ shape: "invert" }] },
  };
  const bounds = await request("measure", { step });
  if (bounds === null) showMessage("Nothing is selected.");
  if (!bounds || source !== state.source) return;
  chooseTool(moveTool);
  const [from, box] = [boxFrom(bounds), centered(boxFrom(bounds))];
  await apply({ step, layer, from, box, isApplied: false }, box);
}

/** Change an option of the last step, if that is the object's. @param {Record<string, unknown>} changes */
async function adjust(changes) {
  const object = movable();
  if (object?.isApplied) await apply(object, object.box, changes);
}

function isIdle() {
  return !state.pending.length;
}

function isCopy() {
  const object = movable();
  return object?.isApplied ? object.step.options.leave === "copy" : keepsOriginal;
}

function toggleCopy() {
  keepsOriginal = !isCopy();
  adjust({ leave: keepsOriginal ? "copy" : "fill" });
}

function pasted() {
  const step = state.doc?.last?.step;
  return !hasSelection() && step?.command === "meld" ? step : null;
}

/** @type {Tool} */
export const moveTool = {
  label: "Move",
  icon: "move",
  key: "M",
  hint() {
    return movable()
      ? "Drag the object to move it, or a corner to resize it."
      : "Drag a box around an object, or click it. Then drag it.";
  },
  options: () => [
    showWhen(
      () => !pasted(),
      button("Keep the original", toggleCopy, { icon: "copy", enabled: isIdle, pressed: isCopy }),
    ),
    showWhen(
      pasted,
      group(
        slider("Blend the edge", {
          min: 0,
          max: 100,
          enabled: () => isIdle() && !pasted()?.options.matte,
          value: () => pasted()?.options.band ?? 0,
          change: (band) => adjust({ band }),
        }),
        slider("Match the light", {
          min: 0,
          max: 1,
          step: 0.1,
          enabled: isIdle,
          value: () => pasted()?.options.adapt ?? 0,
          change: (adapt) => adjust({ adapt }),
        }),
      ),
    ),
  ],
  cursor(point) {
    const object = movable();
    const handle = object && handleOf(object, point);
    return handle ? handleCursor(handle) : object && contains(object.box, point) ? "move" : "crosshair";
  },
  press(point) {
    const object = movable();
    if (object && (handleOf(object, point) || contains(object.box, point))) return objectDrag(object, point);
    if (state.pending.length) return null;
    answers.clear(); // so that a request that failed is made again
    const click = (/** @type {Point} */ at) => {
      const query = { point: [[Math.floor(at.x), Math.floor(at.y)]] };
      if (contains(pictureBox(), at)) find("Select by click", () => ({ query, replaces: "all" }));
    };
    return boxDrag(point, (box) => findInBox(box, { replaces: "all" }), click);
  },
  draw(painter) {
    const object = movable();
    drawSelection(painter);
    if (object) drawHandles(painter, object.box, canStretch(object.step));
  },
  leave() {
    keepsOriginal = false;
    answers.clear();
  },
};
