// Manages a list of name and value rows, so that it always has an empty row to fill in.

import { button, findAll } from "./dom.js";

/** @param {HTMLElement} list */
export function enhancePairs(list) {
  const emptyRow = list.lastElementChild?.cloneNode(true);

  const updateRows = () => {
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

    if (emptyRow && rows.every(isUsed)) list.append(emptyRow.cloneNode(true));
  };

  list.addEventListener("input", updateRows);
  updateRows();
}
