/** Choosing a picture: from the editor's folder, from anywhere on the computer, or by dropping or pasting it. */

import { fileName } from "../documents.js";
import { request, upload } from "../server.js";
import { state } from "../state.js";
import { button, byId, element } from "./controls.js";
import { openDialog } from "./dialogs.js";

const MAX_LISTED = 500;

/** While a dialog asks for a picture, a dropped or pasted one goes to it. @type {((name: string) => void) | null} */
let answerDialog = null;

/**
 * @param {string} title
 * @returns {Promise<string | null>} The picture's name, or null if none was chosen.
 */
export function choosePicture(title) {
  const filter = element("input", { type: "search", placeholder: "Type a name", ariaLabel: "Name" });
  const list = element("div", { className: "list" });
  const files = element("input", { type: "file", hidden: true });
  const browse = button("Other file…", () => files.click());
  const dialog = openDialog(title, [filter, list, files], browse);
  /** @type {string | null} */
  let chosen = null;
  /** @type {{label: string, icon: string, heading?: string, action: () => void}[]} */
  let rows = [];

  /** @param {string} name */
  function choose(name) {
    chosen = name;
    dialog.close();
  }

  /** @param {string} folder */
  async function showFolder(folder) {
    const listing = await request("list_folder", { folder });
    if (!listing) return;
    /** @param {string[]} names @param {string} icon @param {string} heading @param {(name: string) => void} action */
    const rowsOf = (names, icon, heading, action) =>
      names.map((name) => ({ label: fileName(name), icon, heading, action: () => action(name) }));
    const heading = [listing.root, folder].filter(Boolean).join("/");
    rows = [
      ...(folder ? [{ label: "Up one folder", icon: "previous", action: () => showFolder(folderOf(folder)) }] : []),
      ...rowsOf(listing.folders, "folder", heading, showFolder),
      ...rowsOf(listing.pictures, "picture", heading, choose),
      ...rowsOf(listing.dropped, "picture", "Dropped and pasted", choose),
    ];
    if (list.hasChildNodes()) filter.value = "";
    filter.focus();
    showRows();
  }

  function matches() {
    const typed = filter.value.trim().toLowerCase();
    const exact = rows.filter((row) => row.label.toLowerCase() === typed);
    return exact.length ? exact : rows.filter((row) => row.label.toLowerCase().includes(typed));
  }

  function showRows() {
    const shown = matches().slice(0, MAX_LISTED);
    const items = shown.flatMap((row, index) => [
      ...(row.heading && row.heading !== shown[index - 1]?.heading ? [element("p", {}, row.heading)] : []),
      button(row.label, row.action, { icon: row.icon }),
    ]);
    const note =
      shown.length === MAX_LISTED ? "Type a name to find the others." : "You can also drop or paste a picture.";
    list.replaceChildren(...items, element("p", {}, shown.length ? note : `No picture here. ${note}`));
  }

  const listed = showFolder(state.doc?.name.startsWith(".") ? "" : folderOf(state.doc?.name ?? ""));
  filter.addEventListener("input", () => listed.then(showRows));
  filter.addEventListener("keydown", (event) => {
    if (event.key === "Escape") dialog.close(); // a search box would only clear itself
    if (event.key !== "Enter") return;
    event.preventDefault();
    listed.then(() => matches()[0]?.action());
  });
  files.addEventListener("change", () => receive(files.files, choose));
  answerDialog = choose;
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      answerDialog = null;
      resolve(chosen);
    });
  });
}

/** @param {string} name */
function folderOf(name) {
  return name.slice(0, Math.max(name.lastIndexOf("/"), 0));
}

/** Upload all the files, and use the first. @param {FileList | null | undefined} files @param {(name: string) => void} use */
async function receive(files, use) {
  const names = await Promise.all([...(files ?? [])].map(upload));
  const first = names.find(Boolean);
  if (first) use(first);
}

/** @param {(name: string) => void} open What to do with a dropped or pasted picture, if no dialog asks for one. */
export function acceptFiles(open) {
  addEventListener("dragover", (event) => {
    event.preventDefault();
    byId("stage").classList.add("dropping");
  });
  addEventListener("dragleave", () => byId("stage").classList.remove("dropping"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    byId("stage").classList.remove("dropping");
    receive(event.dataTransfer?.files, answerDialog ?? open);
  });
  addEventListener("paste", (event) => receive(event.clipboardData?.files, answerDialog ?? open));
}
