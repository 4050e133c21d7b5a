/** Select: build a selection, to remove, move, paste or save. */

import { draw, marksOf } from "../edits.js";
import { flattened, nearestIn } from "../geometry.js";
import { request } from "../server.js";
import { canEdit, chooseTool, observe, state } from "../state.js";
import { brushSlider, button, group, showWhen, slider } from "../ui/controls.js";
import { showMessage } from "../ui/messages.js";
import { choosePicture } from "../ui/picker.js";
import { viewport } from "../view/viewport.js";
import { boxDrag, isClick, pictureBox, strokeDrag, traceDrag } from "./drags.js";
import { moveTool, place } from "./move.js";
import { removeSelectionButton } from "./remove.js";
import { drawSelection, find, findAtPoint, findInBox, hasSelection, lastFound } from "./selection.js";

/** @import { Drag, Mark, Point, Tool } from "../types.js" */
/** @typedef {{label: string, icon: string, key: string, hint: string, press: (point: Point, erase: boolean) => Drag}} Mode */

/** @type {Mode["press"]} */
function brush(start, erase) {
  return strokeDrag(
    start,
    (painter, stroke) => drawSelection(painter, [stroke]),
    (stroke) => draw(erase ? "Erase from selection" : "Select by brush", "selection", [stroke]),
    { erase },
  );
}

/** @type {Mode["press"]} */
function lasso(start, erase) {
  return traceDrag(
    start,
    3 / viewport.scale,
    (painter, points) => painter.line([...points, start]),
    (points) => {
      if (points.length > 2)
        draw("Select by lasso", "selection", [{ shape: "polygon", numbers: flattened(points), erase }]);
    },
  );
}

/** A box and a click both work in either mode, since that is what a person would mean. @type {Mode["press"]} */
function object(start, erase) {
  return boxDrag(
    start,
    (box) => findInBox(box, { erase }),
    (point) => findAtPoint(point, erase),
  );
}

/** @type {Mode["press"]} */
function wire(start, erase) {
  return traceDrag(
    start,
    20 / viewport.scale,
    (painter, points) => painter.line(points),
    (points) => {
      const trace = points.map((point) => nearestIn(pictureBox(), point));
      if (trace.every((point) => isClick(trace[0], point))) return;
      find("Select wire", () => ({ query: { wire: [flattened(trace)] }, erase }));
    },
  );
}

/** @type {Mode[]} */
const MODES = [
  { label: "Brush", icon: "brush", key: "B", press: brush, hint: "Paint to add to the selection." },
  {
    label: "Eraser",
    icon: "eraser",
    key: "E",
    press: (point) => brush(point, true),
    hint: "Paint to take away from the selection.",
  },
  { label: "Lasso", icon: "lasso", key: "L", press: lasso, hint: "Draw around an area. Hold Alt to take it away." },
  {
    label: "Box",
    icon: "box",
    key: "O",
    press: object,
    hint: "Drag a tight box around an object. Then click a part that is missing, or Alt-click one that is wrong.",
  },
  {
    label: "Click",
    icon: "click",
    key: "K",
    press: object,
    hint: "Click an object. Click again on a part that is missing, or Alt-click one that is wrong.",
  },
  { label: "Wire", icon: "wire", key: "W", press: wire, hint: "Trace a wire, crack or scratch roughly." },
];
/** @type {Mode} */
const DUST = {
  label: "Dust",
  icon: "dust",
  key: "D",
  press: (point) => brush(point, true),
  hint: "Change the amount of dust that is found. Then paint over anything that is not dust.",
};
/** Without a keyboard there is no Alt, so a button takes its place. */
const HAS_KEYBOARD = !matchMedia("(pointer: coarse)").matches;
let isSubtracting = false;
let mode = MODES[3];
let sensitivity = 0.5;
/** It outlives its picture, so that it can be used on the next one. @type {Mark[]} */
let previous = [];

function hasBrush() {
  return ["Brush", "Eraser", "Dust"].includes(mode.label);
}

function hasDust() {
  return Boolean(lastFound()?.query?.dust);
}

function hasAmount() {
  return mode === DUST && hasDust();
}

function toggleSubtracting() {
  isSubtracting = !isSubtracting;
}

function findDust() {
  mode = DUST;
  chooseTool(selectTool);
  find("Select dust", () => ({ query: { dust: true, sensitivity }, replaces: hasDust() ? "last" : "none" }));
}

function findShadow() {
  find("Select shadow", () => ({ query: { shadow: true } }));
}

async function loadSelection() {
  const name = await choosePicture("Load a mask as the selection");
  const mark = name && (await request("load_mask", { name, source: state.source?.file }));
  if (mark) await draw("Load selection", "selection", [mark], "all");
}

async function saveSelection() {
  const path = await request("save_selection");
  if (path) showMessage(`Saved ${path}`);
}

observe(() => {
  if (state.doc?.lastSelection.length) previous = state.doc.lastSelection;
});

function leaveSource() {
  const hadSource = state.source !== null;
  state.source = null;
  if (hadSource && state.layer) viewport.fit(state.layer);
  return hadSource;
}

function modeButtons() {
  return MODES.map((each) => {
    const choose = () => {
      mode = each;
      chooseTool(selectTool);
    };
    const options = { icon: each.icon, keys: each.key, hasGlobalKeys: true, enabled: canEdit };
    return button(each.label, choose, { ...options, pressed: () => mode === each });
  });
}

function sensitivitySlider() {
  const change = (/** @type {number} */ value) => {
    sensitivity = value;
    findDust();
  };
  return slider("Amount", { min: 0, max: 1, step: 0.1, value: () => sensitivity, change });
}

/** @type {Tool} */
export const selectTool = {
  label: "Select",
  icon: "select",
  key: "S",
  hint() {
    if (state.source && !hasSelection()) return "Select what to paste, or paste the whole picture.";
    return HAS_KEYBOARD ? mode.hint : mode.hint.replace("Hold Alt", "Use Subtract").replace("Alt-click", "Subtract");
  },
  options: () => [
    group(
      ...modeButtons(),
      button("Shadow", findShadow, { icon: "shadow", keys: "A", enabled: hasSelection }),
      button(DUST.label, findDust, {
        icon: DUST.icon,
        keys: DUST.key,
        hasGlobalKeys: true,
        enabled: canEdit,
        pressed: () => mode === DUST,
      }),
      showWhen(() => !hasAmount(), brushSlider(hasBrush)),
      showWhen(hasAmount, sensitivitySlider()),
    ),
    group(
      showWhen(
        () => !HAS_KEYBOARD,
        button("Subtract", toggleSubtracting, { icon: "minus", pressed: () => isSubtracting }),
      ),
      button("Invert", () => draw("Invert selection", "selection", [{ shape: "invert" }]), {
        keys: "I",
        enabled: hasSelection,
      }),
      showWhen(
        () => marksOf("selection").length,
        button("Clear", () => draw("Clear selection", "selection", [], "all"), {
          keys: "Control+D",
          hasGlobalKeys: true,
          enabled: hasSelection,
        }),
      ),
      showWhen(
        () => !marksOf("selection").length,
        button("Reuse", () => draw("Reuse selection", "selection", previous, "all"), {
          enabled: () => previous.length,
        }),
      ),
      button("Load…", loadSelection),
      showWhen(() => !state.source, button("Save mask", saveSelection, { enabled: hasSelection })),
    ),
    showWhen(
      () => !state.source,
      group(
        button("Move it", () => chooseTool(moveTool), { enabled: hasSelection }),
        removeSelectionButton("Remove it"),
      ),
    ),
    showWhen(
      () => state.source,
      group(
        button("Cancel", leaveSource),
        button("Paste it", () => state.source && place(state.source), { keys: "Enter", isPrimary: true }),
      ),
    ),
  ],
  cursor: () => (hasBrush() ? "brush" : "crosshair"),
  press: (point, isReversed) => mode.press(point, isReversed || isSubtracting),
  draw: drawSelection,
  leave: leaveSource,
  escape: () => !state.activity && !state.source?.marks.length && leaveSource(),
};
