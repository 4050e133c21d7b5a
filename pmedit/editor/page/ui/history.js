/** The list of steps. A click on one goes back or forward to it. */

import { request } from "../server.js";
import { observe, state } from "../state.js";
import { button, byId } from "./controls.js";

export function buildHistory() {
  const panel = byId("history");
  /** @type {typeof state.doc} */
  let shown = null;
  observe(() => {
    const { doc } = state;
    if (panel.hidden || !doc || doc === shown) return;
    shown = doc;
    const hadFocus = panel.contains(document.activeElement);
    const rows = ["Original", ...doc.history].map((label, position) => {
      const row = button(label, () => request("go", { to: position }));
      row.classList.toggle("undone", position > doc.position);
      row.ariaCurrent = String(position === doc.position);
      return row;
    });
    panel.replaceChildren(...rows);
    rows[doc.position].scrollIntoView({ block: "nearest" });
    if (hadFocus) rows[doc.position].focus();
  });
}
