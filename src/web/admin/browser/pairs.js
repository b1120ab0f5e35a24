// Rows of names and values, of which there is always an empty one to fill.

import { button, findAll } from "./dom.js";

/** @param {HTMLElement} list */
export function enhancePairs(list) {
  const blank = list.lastElementChild?.cloneNode(true);
  const tidy = () => {
    const rows = findAll(list, ".pair", HTMLElement);
    const isUsed = (/** @type {Element} */ row) => row.querySelector("input")?.value;
    for (const row of rows.filter((row) => isUsed(row) && !row.querySelector("button"))) {
      const remove = () => {
        row.remove();
        list.dispatchEvent(new Event("input", { bubbles: true }));
        findAll(list, "input", HTMLInputElement).at(-1)?.focus();
      };
      row.append(button("×", remove, "quiet", "Remove this field"));
    }
    if (blank && rows.every(isUsed)) list.append(blank.cloneNode(true));
  };
  list.addEventListener("input", tidy);
  tidy();
}
