// A list's checkboxes, and the buttons that act on what is ticked.

import { all } from "./dom.js";

/** @param {HTMLFormElement} form */
export function improveSelection(form) {
  const [[everything], [count], [actions]] = [
    all(form, "[data-all]", HTMLInputElement),
    all(form, "[data-count]", HTMLElement),
    all(form, "[data-actions]", HTMLElement),
  ];
  if (!everything || !count || !actions) return;
  const boxes = () => all(form, "[type=checkbox][name]", HTMLInputElement);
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
