/** The bottom line, with the file, the hint or the progress, and the zoom. Also the note at the top of the picture. */

import { fileName, fitPicture, neighbor, openPicture } from "../documents.js";
import { request } from "../server.js";
import { currentLayer, observe, state } from "../state.js";
import { viewport } from "../view/viewport.js";
import { button, byId, element, group, liveText, showWhen } from "./controls.js";

const ZOOM_STEP = Math.SQRT2;
const QUICK_MILLISECONDS = 250; // work that ends sooner than this shows no progress bar

export function buildStatus() {
  const activity = activityBar();
  const hint = liveText(() => (state.doc && state.tool?.hint()) || "", element("div", { id: "hint" }));
  let busySince = Infinity;
  const showBusy = () => {
    activity.hidden = performance.now() < busySince + QUICK_MILLISECONDS;
    hint.hidden = !activity.hidden;
  };
  observe(() => {
    if (state.activity && busySince === Infinity) setTimeout(showBusy, QUICK_MILLISECONDS + 5);
    busySince = state.activity ? Math.min(busySince, performance.now()) : Infinity;
    showBusy();
    document.title = state.doc ? `${fileName(state.doc.name)} – pmedit` : "pmedit";
  });
  byId("status").append(fileControls(), hint, activity, zoomControls());
  byId("badge").role = "status";
  liveText(badgeText, showWhen(badgeText, byId("badge")));
}

function badgeText() {
  if (!state.isConnected)
    return "The editor's server has stopped. Your steps are kept: run pmedit edit again to go on.";
  if (state.isComparing && !state.source) return "Original";
  if (state.activity?.isCompiling) return "Compiling. This happens only the first time, and can take 20 seconds.";
  if (state.isCompiling) return "Compiling in the background, on this first run only. You can start to work.";
  if (state.opening !== null) return `Opening ${fileName(state.opening)}`;
  return state.source ? `Pasting from ${fileName(state.source.file)}` : "";
}

function fileControls() {
  /** @param {string} label @param {number} by @param {string} icon @param {string} keys */
  const stepper = (label, by, icon, keys) =>
    button(label, () => openPicture(neighbor(by) ?? ""), {
      icon,
      keys,
      isIconOnly: true,
      enabled: () => state.isConnected && neighbor(by),
    });
  const details = () => {
    const { doc } = state;
    return doc ? `\u00a0 ${doc.layer.width} × ${doc.layer.height}${doc.isSaved ? "" : " · edited"}` : "";
  };
  return group(
    stepper("Previous picture", -1, "previous", "ArrowLeft PageUp"),
    stepper("Next picture", 1, "next", "ArrowRight PageDown"),
    liveText(() => fileName(state.doc?.name ?? ""), element("span", { id: "file", className: "name" })),
    liveText(details, element("span", { id: "details" })),
  );
}

function activityBar() {
  const bar = element("progress", { max: 1, ariaLabel: "Progress" });
  observe(() => {
    bar.value = state.activity?.done ?? 0;
  });
  const cancel = button("Cancel", () => request("cancel"), {
    keys: "Escape",
    enabled: () => state.activity?.canCancel,
  });
  const label = liveText(() => state.activity?.label ?? "");
  return element("div", { id: "activity", className: "group" }, label, bar, cancel);
}

function zoomControls() {
  const enabled = currentLayer;
  const percent = () => viewport.scale * devicePixelRatio * 100;
  const shown = liveText(() => (enabled() ? `${percent().toFixed(percent() < 10 ? 1 : 0)}%` : ""));
  shown.id = "zoom";
  return group(
    button("Zoom out", () => viewport.zoom(1 / ZOOM_STEP), { icon: "minus", keys: "-", isIconOnly: true, enabled }),
    shown,
    button("Zoom in", () => viewport.zoom(ZOOM_STEP), { icon: "plus", keys: "+ =", isIconOnly: true, enabled }),
    button("Fit", fitPicture, { keys: "0", enabled }),
    button("100%", () => viewport.zoom(100 / percent(), state.pointer ? viewport.toScreen(state.pointer) : undefined), {
      keys: "1",
      enabled,
    }),
  );
}
