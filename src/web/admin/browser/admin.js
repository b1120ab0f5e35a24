// Improves whatever the screen has. Each screen but those that upload works without this.

import { findAll, make } from "./dom.js";
import { enhanceEditor } from "./editor.js";
import { enhancePairs } from "./pairs.js";
import { withPicker } from "./pickers.js";
import { storeUnsavedWork } from "./recovery.js";
import { preventDoubleSubmit } from "./saving.js";
import { enhanceSelection } from "./selection.js";
import { enhanceTree } from "./tree.js";
import { finishSubmission } from "./unsaved.js";
import { enhanceImport, enhanceUpload } from "./uploads.js";

const isSaved = document.querySelector("[data-saved]") !== null;
// A form that asks for the password sends the first one on.
if (isSaved || !document.querySelector("[data-resends]")) finishSubmission(isSaved);
if (isSaved) {
  // A reload must not say it again, nor take new typing for saved.
  const address = new URL(location.href);
  for (const name of ["done", "saved"]) address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

preventDoubleSubmit();
findAll(document, "[data-pairs]", HTMLElement).forEach(enhancePairs);
findAll(document, "[data-keep]", HTMLFormElement).forEach(storeUnsavedWork);
findAll(document, "[data-editor]", HTMLFormElement).forEach(enhanceEditor);
findAll(document, "[data-tree]", HTMLFormElement).forEach(enhanceTree);
findAll(document, "[data-selection]", HTMLFormElement).forEach(enhanceSelection);
findAll(document, "[data-upload]", HTMLFormElement).forEach(enhanceUpload);
findAll(document, "[data-import]", HTMLFormElement).forEach(enhanceImport);
for (const input of findAll(document, "form:not([data-editor]) [data-pick]", HTMLInputElement))
  withPicker(input, input.dataset.pick ?? "");

// A comment that was typed beside it, and not yet sent, goes with a rejection.
for (const form of findAll(document, "[data-takes-comment]", HTMLFormElement)) {
  const comment = form.appendChild(make("input", { type: "hidden", name: "text" }));
  form.addEventListener("submit", () => {
    comment.value = findAll(document, "#comments textarea", HTMLTextAreaElement)[0]?.value ?? "";
  });
}

for (const opener of findAll(document, ".menu-button", HTMLButtonElement)) {
  opener.hidden = false;
  opener.addEventListener("click", () =>
    opener.setAttribute("aria-expanded", String(opener.ariaExpanded !== "true")),
  );
}

/** @param {Event} event */
function closeMenus(event) {
  const isEscape = event instanceof KeyboardEvent && event.key === "Escape";
  for (const menu of findAll(document, ".menu[open]", HTMLDetailsElement)) {
    if (isEscape) menu.querySelector("summary")?.focus();
    if (isEscape || !event.composedPath().includes(menu)) menu.open = false;
  }
}
for (const name of ["click", "keyup"]) addEventListener(name, closeMenus);
