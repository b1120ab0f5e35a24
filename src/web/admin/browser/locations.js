// Tells the person who uploads photos what became of their location data.

import { button, make } from "./dom.js";

const STORAGE_KEY = "pleach-locations";
/** More files than this are counted instead of named. */
const MAX_NAMES = 3;

/** The names of the files that the notice is about. @type {{ removed: string[], remains: string[] }} */
let files = { removed: [], remains: [] };
/** @type {HTMLElement | undefined} */
let notice;

/** @param {string[]} names */
function listed(names) {
  return names.length > MAX_NAMES ? `${names.length} files` : names.join(", ");
}

/** Shows the notice above the page, since the dialog in which a file was chosen closes at once. */
function show() {
  const { removed, remains } = files;
  const dismiss = () => {
    files = { removed: [], remains: [] };
    notice?.remove();
  };

  notice?.remove();
  if (!removed.length && !remains.length) return;
  notice = make(
    "div",
    { class: "pleach toast" },
    make(
      "p",
      { class: `notice ${remains.length ? "warn" : "good"}`, role: "alert" },
      removed.length > 0 && `Location data was removed from ${listed(removed)}. `,
      remains.length > 0 && `There may be location data in ${listed(remains)} that cannot be removed. `,
      button("OK", dismiss, "small"),
    ),
  );
  document.body.append(notice);
}

/**
 * Adds a file to the notice, if it had location data.
 * @param {string} name
 * @param {{ location_removed: boolean, location_remains: boolean }} staged the answer to its upload
 */
export function noteLocation(name, staged) {
  if (staged.location_removed) files.removed.push(name);
  else if (staged.location_remains) files.remains.push(name);
  else return;
  show();
}

/** Keeps the notice for the next screen. */
export function keepLocationNotice() {
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(files));
  } catch {
    // A browser can refuse storage. The notice has been shown on this screen all the same.
  }
}

/** Shows the notice that the screen before kept, once. */
export function restoreLocationNotice() {
  try {
    const kept = sessionStorage.getItem(STORAGE_KEY);
    sessionStorage.removeItem(STORAGE_KEY);
    if (kept) files = JSON.parse(kept);
  } catch {
    // A browser that refuses storage has kept nothing.
  }
  show();
  // These files have been announced, so the next upload starts a new notice.
  files = { removed: [], remains: [] };
}
