// Calls Pleach's API, and spells paths and slugs as the server does.

import { noteLocation } from "./locations.js";
import { pleachUrl } from "./urls.js";

const API = `${pleachUrl("api")}/`;
const UNREACHABLE = "the server cannot be reached. Nothing is lost: try again";

/**
 * Returns the JSON of a response, or throws an error that is worded for the user.
 * @param {number} status 0 if there was no response
 * @param {string} body
 */
function parseResponse(status, body) {
  if (status === 401)
    throw new Error("you have been logged out. Log in again in another tab, then try again here");
  if (!body.startsWith("{")) throw new Error(UNREACHABLE);
  const json = JSON.parse(body);
  if (status >= 400) throw new Error(json.detail);
  return json;
}

/**
 * Sends a request to the API, and returns its JSON.
 * @param {string} route the part of the URL that follows the API's prefix
 * @param {string} method
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function callApi(route, method = "GET", body = undefined) {
  const response = await fetch(API + route, { method, body: JSON.stringify(body) }).catch(() => undefined);
  return parseResponse(response?.status ?? 0, (await response?.text()) ?? "");
}

/**
 * Uploads a file for a later save, and returns its upload token. If the file had location data, the
 * person is told.
 * @param {File} file
 * @param {(bytesSent: number) => void} onProgress
 * @returns {Promise<string>}
 */
export async function stageUpload(file, onProgress) {
  // fetch() cannot report the progress of an upload.
  const request = new XMLHttpRequest();
  request.upload.addEventListener("progress", (event) => onProgress(event.loaded));
  request.open("POST", `${API}uploads`);
  request.send(file);
  await new Promise((resolve) => request.addEventListener("loadend", resolve));
  const staged = parseResponse(request.status, request.responseText);
  noteLocation(file.name, staged);
  return staged.upload;
}

/**
 * Percent-encodes each segment of a path, including the punctuation that `encodeURIComponent` skips.
 * @param {string} path
 */
export function encodePath(path) {
  const escapeByte = (/** @type {string} */ character) =>
    `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return path
    .split("/")
    .map(encodeURIComponent)
    .join("/")
    .replace(/[!'()*]/g, escapeByte);
}

/**
 * Makes a slug from a title, by the same rule as the server.
 * @param {string} title
 */
export function slugOf(title) {
  return title
    .normalize()
    .toLowerCase()
    .replace(/['’]/g, "")
    .replace(/[^\p{L}\p{N}\p{M}]+/gu, "-")
    .replace(/^-|-$/g, "");
}
