/** Field and Copies: two tools that only show something. */

import { boxFrom, center, contains, widened } from "../geometry.js";
import { request } from "../server.js";
import { canEdit, refresh, state } from "../state.js";
import { button, element, liveText, showWhen, slider } from "../ui/controls.js";
import { COLORS } from "../view/painter.js";
import { viewport } from "../view/viewport.js";
import { pictureBox, traceDrag } from "./drags.js";

/** @import { Layer, Painter, Point, Tool } from "../types.js" */

const INSET = { side: 170, margin: 12, scale: 3 }; // on the screen

/**
 * Something that the server works out for the current picture, and again when that changes.
 * @param {string} name The request.
 */
function analysis(name) {
  /** @type {string | undefined} */
  let asked;
  let isRunning = false;
  /** @type {any} */
  let answer;
  return {
    result: () => (answer?.key === state.doc?.key ? answer : undefined),
    isRunning: () => isRunning,
    forget() {
      asked = answer = undefined;
    },
    async update() {
      if (!canEdit() || isRunning || asked === state.doc?.key) return;
      asked = state.doc?.key;
      isRunning = true;
      answer = await request(name);
      isRunning = false;
      refresh();
    },
    stop() {
      if (isRunning) request("cancel", { only: name });
    },
  };
}

const field = analysis("field");
let opacity = 0.6;
/** The center of a patch, and where it came from. @type {{at: Point, from: Point, layer?: Layer} | null} */
let patch = null;
let isLookingUp = false;
/** @type {Map<string, Layer>} */
const sourceLayers = new Map();

/** Ask about the pixel under the pointer. One question is out at a time, so that moving never queues them up. */
async function lookUp() {
  const { pointer } = state;
  if (isLookingUp || !pointer) return;
  const at = { x: Math.floor(pointer.x), y: Math.floor(pointer.y) };
  isLookingUp = true;
  const from = field.result() && contains(pictureBox(), at) && (await request("origin", at));
  const source = from?.isPasted && state.doc?.last?.step.source;
  if (source && !sourceLayers.has(source)) sourceLayers.set(source, await request("source_layer", { source }));
  patch = from ? { at, from, layer: source ? sourceLayers.get(source) : undefined } : null;
  isLookingUp = false;
  refresh();
  if (state.pointer !== pointer) lookUp();
}

/** @param {Point} point @param {number} size */
function patchBox({ x, y }, size) {
  const box = { x: x - Math.floor(size / 2), y: y - Math.floor(size / 2), width: size, height: size };
  return widened(box, Math.max(5 / viewport.scale - size / 2, 0));
}

/** @param {Painter} painter */
function drawField(painter) {
  const [result, last] = [field.result(), state.doc?.last];
  if (!result || !last) return;
  painter.layer(result.layer, opacity);
  if (!patch) return;
  const [here, there] = [patchBox(patch.at, result.patchSize), patchBox(patch.from, result.patchSize)];
  // After a resize or a paste, the patch's origin is not in this picture. The inset shows it.
  if (!patch.layer && last.step.command !== "retarget") {
    const [x, y] = last.step.options.extend ?? [0, 0];
    const shifted = { ...there, x: there.x + x, y: there.y + y };
    painter.line([center(here), center(shifted)]);
    painter.frame(shifted, COLORS.line);
  }
  painter.frame(here);
  drawInset(painter, patch.layer ?? last.before, patch.from, result.patchSize);
}

/** A close-up of a patch's origin, in the top corner that is away from the pointer. @param {Painter} painter @param {Layer} layer @param {Point} from @param {number} size */
function drawInset(painter, layer, from, size) {
  const { side, margin, scale } = INSET;
  const isLeft = patch !== null && viewport.toScreen(patch.at).x > viewport.width / 2;
  const corner = viewport.toPicture({ x: isLeft ? margin : viewport.width - side - margin, y: margin });
  const box = { ...corner, width: side / viewport.scale, height: side / viewport.scale };
  const pixel = { x: from.x, y: from.y, width: 1, height: 1 };
  const inset = painter.mapping(widened(pixel, side / scale / 2), box);
  painter.clipped(box, () => {
    painter.fill(box, "#444");
    inset.picture(layer);
    inset.frame(widened(pixel, (size - 1) / 2), COLORS.line);
  });
  painter.frame(box);
}

/** @type {Tool} */
export const fieldTool = {
  label: "Field",
  icon: "field",
  key: "F",
  hint() {
    if (!state.doc?.last) return "Make an edit first. Then you can see here where its patches came from.";
    if (!patch)
      return "The last edit is made of small copied patches. One color is one direction. Point to see a patch's source.";
    const where = patch.layer ? " in the pasted picture" : "";
    return `The patch at ${patch.at.x}, ${patch.at.y} came from ${patch.from.x}, ${patch.from.y}${where}.`;
  },
  options() {
    const input = (/** @type {number} */ value) => {
      opacity = value;
    };
    return [slider("Opacity", { min: 0, max: 1, step: 0.05, value: () => opacity, input })];
  },
  // A finger cannot hover, so it drags.
  press: (point) =>
    traceDrag(
      point,
      Infinity,
      () => {},
      () => {},
    ),
  hover: lookUp,
  draw: drawField,
  update() {
    if (state.doc?.last) field.update();
    if (!field.result()) patch = null;
  },
  leave() {
    field.stop();
    field.forget();
    sourceLayers.clear();
  },
};

const clones = analysis("clones");

/** @type {Tool} */
export const copiesTool = {
  label: "Copies",
  icon: "copies",
  key: "C",
  hint: () => "Shows regions that were copied within the picture, by anyone. Either of a pair may be the original.",
  options: () => [
    liveText(() => clones.result()?.verdict ?? "", element("output", { className: "group" })),
    showWhen(
      () => !clones.result() && !clones.isRunning(),
      button("Look for copies", clones.forget, { icon: "copies" }),
    ),
  ],
  draw(painter) {
    const result = clones.result();
    if (!result) return;
    painter.tintedLayer(result.layer, COLORS.remove);
    for (const [index, pair] of result.pairs.entries()) {
      const boxes = pair.map(boxFrom);
      painter.line(boxes.map(center));
      for (const box of boxes) painter.label(`${index + 1}`, box);
    }
  },
  update: clones.update,
  leave() {
    clones.stop();
    clones.forget();
  },
};
