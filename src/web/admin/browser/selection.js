// Manages a list's checkboxes, and shows the bulk actions while any are ticked.

import { findAll } from "./dom.js";

/** @param {HTMLFormElement} form */
export function enhanceSelection(form) {
  const [selectAll] = findAll(form, "[data-all]", HTMLInputElement);
  const [count] = findAll(form, "[data-count]", HTMLElement);
  const [actions] = findAll(form, "[data-actions]", HTMLElement);
  if (!selectAll || !count || !actions) return;

  const boxes = () => findAll(form, "[type=checkbox][name]", HTMLInputElement);
  const totalText = count.textContent;
  const update = () => {
    const ticked = boxes().filter((box) => box.checked).length;
    count.textContent = ticked ? `${ticked} selected` : totalText;
    actions.hidden = !ticked;
    selectAll.checked = ticked > 0 && ticked === boxes().length;
    selectAll.indeterminate = ticked > 0 && !selectAll.checked;
  };

  selectAll.ariaLabel = "Select all of these";
  form.addEventListener("change", (event) => {
    if (event.target === selectAll) {
      for (const box of boxes()) box.checked = selectAll.checked;
    }
    update();
  });
  addEventListener("pageshow", update);
  update();
}
