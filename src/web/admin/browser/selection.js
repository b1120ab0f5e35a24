// A list's checkboxes, and the buttons that act on what is ticked.

import { findAll } from "./dom.js";

/** @param {HTMLFormElement} form */
export function enhanceSelection(form) {
  const [[everything], [count], [actions]] = [
    findAll(form, "[data-all]", HTMLInputElement),
    findAll(form, "[data-count]", HTMLElement),
    findAll(form, "[data-actions]", HTMLElement),
  ];
  if (!everything || !count || !actions) return;
  const boxes = () => findAll(form, "[type=checkbox][name]", HTMLInputElement);
  const total = count.textContent;
  const show = () => {
    const ticked = boxes().filter((box) => box.checked).length;
    count.textContent = ticked ? `${ticked} selected` : total;
    actions.hidden = !ticked;
    everything.checked = ticked > 0 && ticked === boxes().length;
    everything.indeterminate = ticked > 0 && !everything.checked;
  };
  everything.ariaLabel = "Select all of these";
  form.addEventListener("change", (event) => {
    if (event.target === everything) for (const box of boxes()) box.checked = everything.checked;
    show();
  });
  addEventListener("pageshow", show);
  show();
}
