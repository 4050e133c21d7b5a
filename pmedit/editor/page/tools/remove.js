/** Remove: brush over something, and it goes. */

import { edit, marksOf } from "../edits.js";
import { state } from "../state.js";
import { brushSlider, button, showWhen } from "../ui/controls.js";
import { COLORS } from "../view/painter.js";
import { pictureBox, strokeDrag } from "./drags.js";
import { drawSelection, hasSelection } from "./selection.js";

/** @import { Mark, Painter, Tool } from "../types.js" */

/** @param {Painter} painter @param {Mark[]} marks */
function drawHole(painter, marks) {
  painter.drawing(marks, pictureBox(), { color: COLORS.remove, opacity: 0.5, hasOutline: false });
}

/** @param {Mark[]} marks @param {"selection"[]} clears */
function remove(marks, clears) {
  const draw = (/** @type {Painter} */ painter, /** @type {boolean} */ hasPreview) =>
    hasPreview || drawHole(painter, marks);
  edit("Remove", { command: "fill", options: {}, drawings: { mask: marks } }, { pending: { draw }, clears });
}

/** @param {string} label */
export function removeSelectionButton(label) {
  const enabled = () => hasSelection() && !state.source;
  const options = { keys: "Delete Backspace", isPrimary: true, enabled };
  return button(label, () => remove(marksOf("selection"), ["selection"]), options);
}

/** @type {Tool} */
export const removeTool = {
  label: "Remove",
  icon: "remove",
  key: "R",
  hint: () =>
    state.doc?.last?.step.command === "fill"
      ? "Brush over the next thing to remove. If the last result looks wrong, use Steer."
      : "Brush over all of something, with its shadow. It goes when you let go.",
  options: () => [brushSlider(), showWhen(hasSelection, removeSelectionButton("Remove selection"))],
  cursor: () => "brush",
  press: (point) =>
    strokeDrag(
      point,
      (painter, stroke) => drawHole(painter, [stroke]),
      (stroke) => remove([stroke], []),
    ),
  draw: drawSelection,
};
