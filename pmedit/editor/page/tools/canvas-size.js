/** What Resize and Extend share: a frame around the picture, and the usual aspect ratios. */

import { fitPicture } from "../documents.js";
import { state } from "../state.js";
import { button, group } from "../ui/controls.js";
import { viewport } from "../view/viewport.js";
import { isClick, pictureBox } from "./drags.js";
import { drawHandles, handleAt, resizedBox } from "./handles.js";

/** @import { Box, Drag, Painter, Point } from "../types.js" */

const ASPECTS = ["1:1", "4:5", "2:3", "9:16", "4:3", "3:2", "16:9", "21:9"];

/** A button for each aspect ratio, but the picture's own is disabled. @param {(ratio: number) => void} choose */
export function aspectButtons(choose) {
  const buttons = ASPECTS.map((aspect) => {
    const [across, down] = aspect.split(":").map(Number);
    const differs = () => Math.abs(pictureBox().width - (pictureBox().height * across) / down) > across / down + 1;
    return button(aspect, () => choose(across / down), { enabled: () => differs() && !state.pending.length });
  });
  return group(...buttons);
}

/** Zoom out, so that there is room to drag an edge outward. @param {number} share */
export function makeRoom(share) {
  viewport.share = share;
  fitPicture();
}

/**
 * Drag an edge or a corner of the picture, if there is one at this point.
 * @param {Point} start
 * @param {Parameters<typeof resizedBox>[2]} limit
 * @param {(painter: Painter, box: Box) => void} draw
 * @param {(box: Box) => void} end
 * @returns {Drag | null}
 */
export function edgeDrag(start, limit, draw, end) {
  const picture = pictureBox();
  const handle = handleAt(picture, start);
  if (!handle || state.pending.length) return null;
  let box = picture;
  return {
    hidesTool: true,
    move(point) {
      box = isClick(start, point) ? picture : resizedBox(picture, handle, limit, start, point);
    },
    draw(painter) {
      draw(painter, box);
      drawHandles(painter, box);
      painter.label(`${box.width} × ${box.height}`, box);
    },
    end: () => (box.width !== picture.width || box.height !== picture.height) && end(box),
  };
}
