/** Steer: change how the last edit was done. Each change runs that step again, in its place. */

import { edit } from "../edits.js";
import { boxFrom, boxOfSize, nearestIn, widened } from "../geometry.js";
import { canEdit, chooseTool, refresh, state } from "../state.js";
import { brushSlider, button, element, group, showWhen, slider } from "../ui/controls.js";
import { COLORS, colorAt } from "../view/painter.js";
import { drawLines, lineDrag, lineOption, strokeDrag } from "./drags.js";
import { areVariantsShown, closeVariants, moreVariants, showVariants } from "./variants.js";

/** @import { Drag, Mark, Painter, Point, Shape, Step, Tool } from "../types.js" */

const MAX_ROTATION = 45;
const SURROUNDINGS = 1.5; // the area to copy from starts out this many times the hole's size around it
const LABEL_COLORS = { red: "#f00", green: "#0f0", blue: "#00f", yellow: "#ff0" };
const MODES = {
  "Copy from": { icon: "brush", key: "B", hint: "Paint where the last edit should copy from." },
  Avoid: {
    icon: "avoid",
    key: "E",
    hint: "Paint over what the last edit must not copy. It copies only from the green area.",
  },
  Line: {
    icon: "line",
    key: "L",
    hint: "Draw along an edge that must run straight through the outlined area, from well before it to well after it.",
  },
  Smear: {
    icon: "smear",
    key: "G",
    hint: "Drag from a color into the outlined area, to show roughly what should be there.",
  },
  Labels: {
    icon: "labels",
    key: "K",
    hint: "Paint part of the outlined area, and in the same color what should fill it.",
  },
};

/** @type {keyof typeof MODES} */
let mode = "Copy from";
/** The color of the next label, or null for the eraser. @type {string | null} */
let color = "red";
/** The last step with the changes that are running, or that failed and may yet be completed. @type {Step | null} */
let draft = null;
/** The step that the draft was made from. @type {string | undefined} */
let draftKey;

function step() {
  return draft ?? state.doc?.last?.step ?? null;
}

/** The marks of a step that turns the picture would not lie where they are drawn. */
function isFill() {
  return step()?.command === "fill" && !step()?.options.rotate;
}

/** The step's masks lie on its input. On a larger canvas, that has moved. @returns {Point} */
function origin() {
  const [x, y] = step()?.options.extend ?? [0, 0];
  return { x, y };
}

/**
 * @param {string} label
 * @param {Record<string, unknown>} options New values. An option that is undefined is removed.
 * @param {Record<string, Mark[] | undefined>} [drawings] The same, for drawings.
 */
async function steer(label, options, drawings = {}) {
  const isPaint = Object.keys(drawings).length > 0;
  const old = isPaint || state.pending.length ? step() : state.doc?.last?.step;
  if (!old) return;
  const changed = { ...old, options: { ...old.options, ...options }, drawings: { ...old.drawings, ...drawings } };
  const sent = JSON.parse(JSON.stringify(changed));
  draft = sent;
  draftKey = state.doc?.key;
  const isApplied = await edit(label, sent, { replacesLast: true, mayFail: isPaint });
  // Paint stays after a failure, since the next stroke may supply what was missing.
  if (draft === sent && (isApplied || !isPaint)) draft = null;
  draftKey = state.doc?.key;
  refresh();
}

/** @param {Shape} stroke In the picture's coordinates. @returns {Record<string, Mark[]>} The drawing that it changes. */
function withStroke(stroke) {
  const { x, y } = origin();
  const moved = { ...stroke, numbers: stroke.numbers.map((value, at) => (at ? value - (at % 2 ? x : y) : value)) };
  if (mode === "Smear") return { guide: [...(step()?.drawings.guide ?? []), moved] };
  if (mode === "Labels") return { labels: [...(step()?.drawings.labels ?? []), moved] };
  return { copy_from: [...(step()?.drawings.copy_from ?? (stroke.erase ? [surroundings()] : [])), moved] };
}

/** @returns {Mark} */
function surroundings() {
  const hole = boxFrom(state.doc?.last?.changed ?? [0, 0, 1, 1]);
  const { x, y, width, height } = widened(hole, Math.max(SURROUNDINGS * Math.sqrt(hole.width * hole.height), 48));
  return { shape: "rect", numbers: [x - origin().x, y - origin().y, width, height].map(Math.round) };
}

/** @param {Painter} onPicture @param {Record<string, Mark[]>} [changed] */
function drawGuides(onPicture, changed = {}) {
  const [current, before] = [step(), state.doc?.last?.before];
  if (!current || !before || !isFill()) return;
  const painter = onPicture.shifted(origin().x, origin().y);
  const { mask = [], copy_from = [], labels = [], guide = [] } = { ...current.drawings, ...changed };
  // The paint is faint unless it is being drawn, so that the result can be judged.
  const opacity = state.drag ? 0.35 : 0.1;
  painter.drawing(mask, boxOfSize(before), { color: "#fff", opacity: 0 });
  painter.drawing(copy_from, boxOfSize(before), { color: COLORS.keep, opacity });
  painter.drawing(labels, boxOfSize(before), { opacity });
  painter.drawing(guide, boxOfSize(before), { opacity: state.drag ? 1 : 0, hasOutline: mode === "Smear" });
  drawLines(painter, current.options.line ?? []);
}

/** @param {Point} point @param {boolean} isReversed @returns {Drag | null} */
function press(point, isReversed) {
  if (!isFill()) return null;
  if (mode === "Line") {
    return lineDrag(point, (ends) => {
      const line = lineOption(ends.map(({ x, y }) => ({ x: x - origin().x, y: y - origin().y })));
      steer("Steer: line", { line: [...(step()?.options.line ?? []), line] });
    });
  }
  return strokeDrag(
    point,
    (painter, stroke) => drawGuides(painter, withStroke(stroke)),
    (stroke) => steer(`Steer: ${mode.toLowerCase()}`, {}, withStroke(stroke)),
    {
      erase: isReversed || mode === "Avoid" || (mode === "Labels" && !color),
      color:
        mode === "Labels"
          ? color
          : mode === "Smear" && state.layer
            ? colorAt(state.layer, nearestIn(boxOfSize(state.layer), point))
            : null,
    },
  );
}

/** Colored paint has the size of the step's input, so it cannot reach a new margin. @param {string} name Of a mode. */
function isOutOfReach(name) {
  return ["Labels", "Smear"].includes(name) && Boolean(step()?.options.extend);
}

function modeButtons() {
  return Object.entries(MODES).map(([name, { icon, key }]) => {
    const choose = () => {
      mode = /** @type {keyof typeof MODES} */ (name);
    };
    const enabled = () => isFill() && !isOutOfReach(name);
    return button(name, choose, { icon, keys: key, enabled, pressed: () => isFill() && mode === name });
  });
}

function colorButtons() {
  return Object.entries(LABEL_COLORS).map(([name, css]) => {
    const choose = () => {
      color = name;
    };
    const result = button(`${name} label`, choose, { isIconOnly: true, pressed: () => color === name });
    result.appendChild(element("span", { className: "swatch" })).style.background = css;
    return result;
  });
}

/** @param {string} label @param {string | undefined} icon @param {string} option @param {unknown} value @param {() => unknown} enabled */
function toggle(label, icon, option, value, enabled) {
  const pressed = () => step()?.options[option] !== undefined;
  const action = () => steer(`Steer: ${label.toLowerCase()}`, { [option]: pressed() ? undefined : value });
  return button(label, action, { icon, enabled, pressed });
}

function eraserButton() {
  const choose = () => {
    color = null;
  };
  return button("Erase labels", choose, { icon: "eraser", isIconOnly: true, pressed: () => !color });
}

function marginSlider() {
  const change = (/** @type {number} */ grow) => steer("Steer: margin", { grow: grow || undefined });
  return slider("Margin", { min: 0, max: 40, value: () => step()?.options.grow ?? 0, change });
}

function reset() {
  const options = ["line", "patch_mirror", "patch_rotation", "effort", "grow", "variant", "wrap"];
  const drawings = { copy_from: undefined, labels: undefined, guide: undefined };
  steer("Steer: reset", Object.fromEntries(options.map((name) => [name, undefined])), drawings);
}

function openVariants() {
  chooseTool(steerTool);
  draft = null;
  showVariants((options) => steer("Steer: variant", options));
}

/** @type {Tool} */
export const steerTool = {
  label: "Steer",
  icon: "steer",
  key: "T",
  hint() {
    if (areVariantsShown()) return "Choose the result that looks best.";
    if (!step()) return "Make an edit first. Then you can steer it here.";
    return isFill()
      ? MODES[mode].hint
      : "Try other variants of the last edit. Paint and lines steer Remove and Extend.";
  },
  options: () => [
    showWhen(
      () => !areVariantsShown(),
      group(
        button("Variants", openVariants, {
          icon: "variants",
          keys: "V",
          hasGlobalKeys: true,
          enabled: () => canEdit() && step() && !state.pending.length,
        }),
        ...modeButtons(),
        showWhen(() => mode === "Labels", group(...colorButtons(), eraserButton())),
        brushSlider(() => isFill() && mode !== "Line"),
      ),
    ),
    showWhen(
      () => !areVariantsShown(),
      group(
        toggle("Mirror", "mirror", "patch_mirror", true, isFill),
        toggle("Turn", "turn", "patch_rotation", MAX_ROTATION, isFill),
        toggle("Wrap", undefined, "wrap", "xy", () => isFill() && !step()?.options.extend),
        toggle("Work harder", undefined, "effort", "best", step),
        showWhen(() => isFill() && step()?.drawings.mask && mode !== "Labels", marginSlider()),
        button("Reset", reset, { enabled: isFill }),
      ),
    ),
    showWhen(
      areVariantsShown,
      group(button("More variants", moreVariants, { icon: "variants", keys: "V" }), button("Close", closeVariants)),
    ),
  ],
  cursor: () => (!isFill() ? "grab" : mode === "Line" ? "crosshair" : "brush"),
  press,
  draw: drawGuides,
  update() {
    if (!state.pending.length && draftKey !== state.doc?.key) draft = null;
    if (isOutOfReach(mode)) mode = "Copy from";
  },
  leave() {
    draft = null;
    closeVariants();
  },
  undo() {
    const hadDraft = draft !== null;
    draft = null;
    return hadDraft;
  },
  escape: closeVariants,
};
