/** The connection to the server. `routes.py` describes the messages, and `tab.py` the requests. */

import { refresh, state, waitFor } from "./state.js";
import { showError, showMessage } from "./ui/messages.js";

/** @type {Map<number, (reply: any) => void>} */
const awaited = new Map();
/** @type {Map<string, (event: any, pixels: Uint8ClampedArray<ArrayBuffer>) => void>} */
const handlers = new Map();
let lastId = 0;

const socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
socket.binaryType = "arraybuffer";
const opened = new Promise((resolve) => socket.addEventListener("open", resolve));

socket.addEventListener("message", ({ data }) => {
  const bytes = new Uint8ClampedArray(typeof data === "string" ? 0 : data);
  const end = bytes.indexOf(10);
  const message = JSON.parse(typeof data === "string" ? data : new TextDecoder().decode(bytes.subarray(0, end)));
  if (message.event) handlers.get(message.event)?.(message, bytes.subarray(end + 1));
  else awaited.get(message.id)?.(message);
  awaited.delete(message.id);
});

socket.addEventListener("close", () => {
  state.isConnected = false;
  state.activity = null;
  for (const resolve of awaited.values()) resolve({});
  refresh();
});

/** @param {string} event @param {(event: any, pixels: Uint8ClampedArray<ArrayBuffer>) => void} handler */
export function onEvent(event, handler) {
  handlers.set(event, handler);
}

/**
 * Make a request, and show its warnings. If it fails, show its error.
 * @param {string} name
 * @param {Record<string, unknown>} [args]
 * @param {{picture?: string, mayFail?: boolean}} [how] The server refuses it if `picture` is no longer the open one.
 * @returns {Promise<any>} The reply's value, or undefined if the request failed or was cancelled.
 */
export async function request(name, args = {}, { picture = state.doc?.name, mayFail = false } = {}) {
  const reply = await waitFor(send({ request: name, arguments: args, picture }));
  if (reply.error) (mayFail ? showMessage : showError)(reply.error);
  for (const warning of reply.warnings ?? []) showMessage(warning);
  return reply.value;
}

/** @param {Record<string, unknown>} message @returns {Promise<any>} */
async function send(message) {
  if (!state.isConnected) return {};
  const id = ++lastId;
  const reply = new Promise((resolve) => awaited.set(id, resolve));
  opened.then(() => socket.send(JSON.stringify({ id, ...message })));
  return reply;
}

/**
 * Send a file to the server.
 * @param {File} file
 * @returns {Promise<string | undefined>} The name to open it by.
 */
export async function upload(file) {
  const name = file.name.replace(/^\.+/, "").replace(/[/\\]/g, "_") || "picture";
  try {
    const response = await waitFor(fetch(`upload?${new URLSearchParams({ name })}`, { method: "POST", body: file }));
    const text = await waitFor(response.text());
    if (response.ok) return text;
    showError(text);
  } catch {
    showError(`${file.name} could not be sent. It may be a folder, or too large.`);
  }
}
