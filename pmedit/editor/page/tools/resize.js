/** Resize: change the picture's shape by retargeting, and keep what is protected. */

import { draw, edit, marksOf } from "../edits.js";
import { clamp } from "../geometry.js";
import { observe, state } from "../state.js";
import { brushSlider, button, element, group, showWhen } from "../ui/controls.js";
import { COLORS } from "../view/painter.js";
import { aspectButtons, edgeDrag, makeRoom } from "./canvas-size.js";
import { drawLines, lineDrag, lineOption, pictureBox, strokeDrag } from "./drags.js";
import { drawHandles, handleAt, handleCursor } from "./handles.js";
import { hasSelection } from "./selection.js";

/** @import { Box, Mark, Painter, Step, Tool } from "../types.js" */

const FACTORS = { min: 0.15, max: 3 };

/** @type {"Protect" | "Eraser" | "Line"} */
let mode = "Protect";

/** @param {Painter} painter @param {Mark[]} [added] */
function drawProtected(painter, added = []) {
  painter.drawing([...marksOf("protect"), ...added], pictureBox(), { color: COLORS.keep });
  drawLines(painter, lines());
}

function lines() {
  return marksOf("lines").flatMap((mark) => (mark.shape === "stroke" ? [mark.numbers.slice(1)] : []));
}

/** Until the result comes, the picture is simply stretched. @param {Painter} painter @param {Box} box */
function drawStretched(painter, box) {
  painter.clear();
  if (state.layer) painter.mapping(pictureBox(), box).picture(state.layer);
}

/** @param {Box} box */
function resize(box) {
  /** @type {Step} */
  const step = { command: "retarget", options: { size: `${box.width}x${box.height}` }, drawings: {} };
  if (marksOf("protect").length) step.drawings.protect = marksOf("protect");
  if (lines().length) step.options.line = lines();
  const pending = { draw: (/** @type {Painter} */ painter) => drawStretched(painter, box), origin: box };
  edit("Resize", step, { pending, clears: ["selection", "protect", "lines"] });
}

/** @param {number} width @param {number} height */
function resizeTo(width, height) {
  const picture = pictureBox();
  resize({ x: Math.round((picture.width - width) / 2), y: Math.round((picture.height - height) / 2), width, height });
}

/** Shorten one side. @param {number} ratio */
function resizeToAspect(ratio) {
  const { width, height } = pictureBox();
  resizeTo(Math.min(width, Math.round(height * ratio)), Math.min(height, Math.round(width / ratio)));
}

/** @param {HTMLInputElement} input @param {number} side */
function showSide(input, side) {
  Object.assign(input, { min: Math.ceil(side * FACTORS.min), max: side * FACTORS.max, value: side });
}

function sizeForm() {
  const [width, height] = ["Width", "Height"].map((ariaLabel) =>
    element("input", { type: "number", required: true, ariaLabel }),
  );
  const form = element("form", { className: "group" }, width, "×", height, element("button", {}, "Apply"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const isSame = width.valueAsNumber === pictureBox().width && height.valueAsNumber === pictureBox().height;
    if (!isSame && !state.pending.length) resizeTo(width.valueAsNumber, height.valueAsNumber);
    if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  });
  let shown = state.layer;
  observe(() => {
    if (shown === state.layer) return;
    shown = state.layer;
    showSide(width, pictureBox().width);
    showSide(height, pictureBox().height);
  });
  return form;
}

/** @param {typeof mode} name @param {string} icon @param {string} keys */
function modeButton(name, icon, keys) {
  const choose = () => {
    mode = name;
  };
  return button(name, choose, { icon, keys, pressed: () => mode === name });
}

/** A selection's erasing and inverting would also act on what is already protected. */
function canAddSelection() {
  return !marksOf("protect").length || marksOf("selection").every((mark) => mark.shape !== "invert" && !mark.erase);
}

async function clear() {
  if (lines().length) await draw("Clear lines", "lines", [], "all");
  if (marksOf("protect").length) await draw("Clear protection", "protect", [], "all");
}

/** @type {Tool} */
export const resizeTool = {
  label: "Resize",
  icon: "resize",
  key: "Z",
  hint: () =>
    mode === "Line"
      ? "Draw along an edge that must stay straight. Then drag the picture's edge, or choose an aspect."
      : "Paint over what must not change. Then drag the picture's edge, or choose an aspect.",
  options: () => [
    group(
      modeButton("Protect", "protect", "B"),
      modeButton("Eraser", "eraser", "E"),
      modeButton("Line", "line", "L"),
      brushSlider(() => mode !== "Line"),
      showWhen(
        hasSelection,
        button("Protect selection", () => draw("Protect", "protect", marksOf("selection")), {
          enabled: canAddSelection,
        }),
      ),
      button("Clear", clear, { enabled: () => lines().length || marksOf("protect").length }),
    ),
    aspectButtons(resizeToAspect),
    sizeForm(),
  ],
  cursor(point) {
    const handle = handleAt(pictureBox(), point);
    return handle ? handleCursor(handle) : mode === "Line" ? "crosshair" : "brush";
  },
  press(point, isReversed) {
    if (state.pending.length) return null;
    const picture = pictureBox();
    /** @param {number} wanted @param {number} side */
    const limit = (wanted, side) => clamp(wanted, Math.ceil(side * FACTORS.min), side * FACTORS.max);
    const edge = edgeDrag(
      point,
      ({ width, height }) => ({ width: limit(width, picture.width), height: limit(height, picture.height) }),
      drawStretched,
      resize,
    );
    if (edge) return edge;
    if (mode === "Line") {
      return lineDrag(point, (ends) =>
        draw("Draw line", "lines", [{ shape: "stroke", numbers: [1, ...lineOption(ends)] }]),
      );
    }
    const erase = isReversed || mode === "Eraser";
    return strokeDrag(
      point,
      (painter, stroke) => drawProtected(painter, [stroke]),
      (stroke) => draw(erase ? "Erase protection" : "Protect", "protect", [stroke]),
      { erase },
    );
  },
  draw(painter) {
    if (state.pending.length) return;
    drawProtected(painter);
    drawHandles(painter, pictureBox());
  },
  enter: () => makeRoom(0.88),
  leave: () => makeRoom(1),
};
