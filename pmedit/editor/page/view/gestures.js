/** Turns the mouse, trackpad, pen, fingers and arrow keys into zooming, panning and the current tool's drags. */

import { clamp, distance } from "../geometry.js";
import { canEdit, refresh, state } from "../state.js";
import { canvas } from "./stage.js";
import { viewport } from "./viewport.js";

/** @import { Point } from "../types.js" */

const PEN_ERASER = 5;
const PALM_MILLISECONDS = 1000; // a touch this soon after the pen is the hand that holds it
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** The pointers that zoom and pan, at their places on the screen. @type {Map<number, Point>} */
const panning = new Map();
/** The pointer of the current drag. @type {{id: number, at: Point, isTouch: boolean, secondClickAt?: Point} | null} */
let drawing = null;
let penTime = -Infinity;
let scrollTime = -Infinity;

export function listenToPointers() {
  canvas.addEventListener("pointerdown", press);
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerup", release);
  canvas.addEventListener("pointercancel", release);
  canvas.addEventListener("pointerleave", () => hover(null));
  canvas.addEventListener("wheel", wheel, { passive: false });
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("mousedown", (event) => {
    event.preventDefault(); // only the keyboard focuses the canvas
    if (drawing && event.detail > 1) drawing.secondClickAt = onScreen(event);
  });
  canvas.addEventListener("focus", () => hover(viewport.toPicture({ x: viewport.width / 2, y: viewport.height / 2 })));
  canvas.addEventListener("keydown", useKey);
}

/** While the space bar is held, dragging pans. @param {boolean} isHeld */
export function holdSpace(isHeld) {
  canvas.dataset.cursor = isHeld ? "grab" : "";
  refresh();
}

/** @param {MouseEvent} event @returns {Point} */
function onScreen({ clientX, clientY }) {
  const { left, top } = canvas.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

/** @param {Point | null} point */
function hover(point) {
  state.pointer = point;
  state.tool?.hover?.();
  refresh();
}

/** @param {Point} point @param {boolean} isReversed */
function startDrag(point, isReversed) {
  state.drag = (canEdit() && state.layer && !state.isComparing && state.tool?.press?.(point, isReversed)) || null;
  hover(point);
}

function endDrag() {
  const { drag } = state;
  state.drag = null;
  drag?.end();
  refresh();
}

/** @param {PointerEvent} event */
function press(event) {
  const isTouch = event.pointerType === "touch";
  if (event.pointerType === "pen") penTime = event.timeStamp;
  if (isTouch && (event.timeStamp < penTime + PALM_MILLISECONDS || (drawing && !drawing.isTouch))) return;
  const at = onScreen(event);
  canvas.setPointerCapture(event.pointerId);
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
  if (drawing?.isTouch) {
    // A second finger turns the first one's stroke into a pinch. A pen shows that it was a resting hand.
    if (isTouch) panning.set(drawing.id, drawing.at);
    drawing = state.drag = null;
  }
  const isTool = [0, PEN_ERASER].includes(event.button) && !panning.size && !canvas.dataset.cursor;
  if (isTool) startDrag(viewport.toPicture(at), event.altKey || event.button === PEN_ERASER);
  if (isTool && state.drag) drawing = { id: event.pointerId, at, isTouch };
  else if (event.button !== PEN_ERASER) panning.set(event.pointerId, at);
}

/** @param {PointerEvent} event */
function move(event) {
  const at = onScreen(event);
  const before = panning.get(event.pointerId);
  if (event.pointerType === "pen") penTime = event.timeStamp;
  if (before) {
    const other = [...panning].find(([id]) => id !== event.pointerId)?.[1];
    if (other) viewport.zoom(distance(at, other) / Math.max(distance(before, other), 1), midpoint(before, other));
    viewport.pan((at.x - before.x) / panning.size, (at.y - before.y) / panning.size);
    panning.set(event.pointerId, at);
  } else if (drawing?.id === event.pointerId) {
    drawing.at = at;
    for (const each of [...(event.getCoalescedEvents?.() ?? []), event]) {
      state.drag?.move(viewport.toPicture(onScreen(each)));
    }
  }
  if (event.pointerType !== "touch" || drawing?.id === event.pointerId) hover(viewport.toPicture(at));
}

/** @param {Point} a @param {Point} b */
function midpoint(a, b) {
  return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
}

/** @param {PointerEvent} event */
function release(event) {
  panning.delete(event.pointerId);
  if (drawing?.id !== event.pointerId) return;
  // The second half of a double click does nothing. The first may have closed a dialog that lay over the picture.
  const isRepeat = drawing.secondClickAt && distance(drawing.secondClickAt, onScreen(event)) < 5;
  drawing = null;
  if (isRepeat || event.type === "pointercancel") state.drag = null;
  endDrag();
}

/** A mouse's wheel and a pinch zoom. Two fingers on a trackpad pan. @param {WheelEvent} event */
function wheel(event) {
  event.preventDefault();
  const { deltaMode, deltaX, deltaY, timeStamp } = event;
  const isPinch = event.ctrlKey || event.metaKey;
  // A trackpad starts with small steps. Later ones may be as large as a wheel's, but follow each other closely.
  const isTrackpad = deltaMode === 0 && (deltaX !== 0 || Math.abs(deltaY) < 40 || timeStamp < scrollTime + 150);
  if (isTrackpad && !isPinch) {
    scrollTime = timeStamp;
    viewport.pan(-deltaX, -deltaY);
  } else {
    viewport.zoom(Math.exp(-clamp(deltaY * (deltaMode ? 30 : 1), -25, 25) / 100), onScreen(event));
  }
  hover(viewport.toPicture(onScreen(event)));
}

/** With the keyboard's focus, the canvas has a pointer of its own. @param {KeyboardEvent} event */
function useKey(event) {
  const direction = ARROWS[/** @type {keyof typeof ARROWS} */ (event.key)];
  const from = state.pointer ? viewport.toScreen(state.pointer) : { x: viewport.width / 2, y: viewport.height / 2 };
  if (direction) {
    const [x, y] = [from.x, from.y].map((value, axis) => value + direction[axis] * (event.shiftKey ? 40 : 5));
    const inside = { x: clamp(x, 0, viewport.width), y: clamp(y, 0, viewport.height) };
    if (inside.x !== x || inside.y !== y) viewport.pan(inside.x - x, inside.y - y);
    state.drag?.move(viewport.toPicture(inside));
    hover(viewport.toPicture(inside));
  } else if (event.key === "Enter" && !event.repeat) {
    if (state.drag) endDrag();
    else startDrag(viewport.toPicture(from), event.altKey);
  } else {
    return;
  }
  event.preventDefault();
}
