// Talks to the server.

import { pleachUrl } from "./urls.js";

const API = `${pleachUrl("api")}/`;
const UNREACHABLE = "the server cannot be reached. Nothing is lost: try again";

/** @param {number} status @param {string} body */
function answerOf(status, body) {
  if (status === 401)
    throw new Error("you have been logged out. Log in again in another tab, then try again here");
  if (!body.startsWith("{")) throw new Error(UNREACHABLE);
  const answer = JSON.parse(body);
  if (status >= 400) throw new Error(answer.detail);
  return answer;
}

/**
 * @param {string} route
 * @param {string} method
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function callApi(route, method = "GET", body = undefined) {
  const response = await fetch(API + route, { method, body: JSON.stringify(body) }).catch(() => undefined);
  return answerOf(response?.status ?? 0, (await response?.text()) ?? "");
}

/**
 * Keeps a file on the server for a save that is to come, and gives its ticket.
 * @param {File} file
 * @param {(sent: number) => void} progress
 * @returns {Promise<string>}
 */
export async function stageUpload(file, progress) {
  // fetch() does not tell how much has been sent.
  const request = new XMLHttpRequest();
  request.upload.addEventListener("progress", (event) => progress(event.loaded));
  request.open("POST", `${API}uploads`);
  request.send(file);
  await new Promise((done) => request.addEventListener("loadend", done));
  return answerOf(request.status, request.responseText).upload;
}

/** @param {string} path */
export function encodePath(path) {
  const escapeByte = (/** @type {string} */ sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`;
  return path
    .split("/")
    .map(encodeURIComponent)
    .join("/")
    .replace(/[!'()*]/g, escapeByte);
}

/** As the server makes one. @param {string} title */
export function slugOf(title) {
  return title
    .normalize()
    .toLowerCase()
    .replace(/['’]/g, "")
    .replace(/[^\p{L}\p{N}\p{M}]+/gu, "-")
    .replace(/^-|-$/g, "");
}
