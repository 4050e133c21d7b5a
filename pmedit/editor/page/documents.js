/** Opens pictures, and keeps the page in step with the server's document. */

import { boxFrom, center, contains } from "./geometry.js";
import { onEvent, request } from "./server.js";
import { currentLayer, refresh, state, waitFor } from "./state.js";
import { clearMessages, showMessage } from "./ui/messages.js";
import { loadVisible } from "./view/tiles.js";
import { viewport } from "./view/viewport.js";

/** @import { Doc } from "./types.js" */

/** Settles when the canvas shows the latest document. @type {Promise<unknown>} */
let shown = Promise.resolve();
let isOpening = false;

onEvent("document", (/** @type {Doc} */ doc) => {
  const isOther = doc.name !== state.doc?.name;
  if (isOther) {
    state.tool?.leave?.();
    Object.assign(state, { layer: null, pending: [], previews: [], drag: null });
    // JSON escapes the bytes of a file name that are not text, which a URL cannot hold.
    history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(doc.name).slice(1, -1))}`);
  }
  state.doc = doc;
  shown = waitFor(show(doc));
  if (isOther) state.tool?.enter?.();
});

onEvent("preview", async ({ box, size: [width, height] }, pixels) => {
  const { doc } = state;
  const preview = { bitmap: await createImageBitmap(new ImageData(pixels, width, height)), box: boxFrom(box) };
  if (doc !== state.doc || !state.activity) return;
  state.previews = [...state.previews.filter((old) => !contains(preview.box, center(old.box))), preview];
  refresh();
});

onEvent("activity", ({ activity }) => {
  state.activity = activity;
  const finished = activity ? [] : state.previews;
  shown.then(() => dropPreviews(finished));
});

onEvent("compiling", ({ isCompiling }) => {
  state.isCompiling = isCompiling;
  refresh();
});

onEvent("notice", ({ text }) => showMessage(text));

/** The old picture stays until the new one's tiles have come, so that nothing flickers. @param {Doc} doc */
async function show(doc) {
  const finished = state.previews;
  const isResized = doc.layer.width !== state.layer?.width || doc.layer.height !== state.layer?.height;
  await loadVisible(doc.layer, isResized ? viewport.fitted(doc.layer) : viewport);
  if (doc !== state.doc) return;
  state.layer = doc.layer;
  if (isResized && !state.source) viewport.fit(doc.layer);
  dropPreviews(finished);
}

/** @param {typeof state.previews} previews */
function dropPreviews(previews) {
  state.previews = state.previews.filter((preview) => !previews.includes(preview));
  refresh();
}

export function whenShown() {
  return shown;
}

/**
 * While one picture is being read, only the last one asked for is remembered. So holding a key skips through a folder.
 * @param {string} name Empty for the picture that the server was started with.
 */
export async function openPicture(name) {
  state.opening = name;
  refresh();
  if (isOpening) return;
  isOpening = true;
  while (state.opening !== null) {
    /** @type {string} */
    const wanted = state.opening;
    clearMessages();
    const reply = await request("open", { name: wanted });
    if (reply) {
      state.neighbors = reply.neighbors;
      await shown;
      request("restore");
    }
    lastTried = wanted;
    if (state.opening === wanted) state.opening = null;
  }
  isOpening = false;
  refresh();
}

/** The last picture that was asked for. Stepping goes on from it, so that an unreadable file is no dead end. */
let lastTried = "";

/** @param {number} by @returns {string | undefined} */
export function neighbor(by) {
  const from = [state.opening, lastTried, state.doc?.name].find((name) => name && state.neighbors.includes(name));
  return from ? state.neighbors[state.neighbors.indexOf(from) + by] : undefined;
}

export function nameInAddress() {
  try {
    return JSON.parse(`"${decodeURIComponent(location.hash.slice(1))}"`);
  } catch {
    return "";
  }
}

/** @param {string} name */
export function fileName(name) {
  return name.slice(name.lastIndexOf("/") + 1);
}

export function fitPicture() {
  const layer = currentLayer();
  if (layer) viewport.fit(layer);
}
