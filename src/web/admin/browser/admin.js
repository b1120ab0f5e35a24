// The entry point of the admin's screens. It enhances the forms and lists that it finds.
// Every screen works without scripts, apart from those that upload files.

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
// A screen that asks for the password will send the original form again, so that is still pending.
if (isSaved || !document.querySelector("[data-resends]")) finishSubmission(isSaved);
if (isSaved) {
  // Otherwise a reload would repeat the notice, and treat anything typed since as saved.
  const url = new URL(location.href);
  for (const name of ["done", "saved"]) url.searchParams.delete(name);
  history.replaceState(null, "", url);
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

// A rejection includes any comment that has been typed on the same screen but not yet sent.
for (const form of findAll(document, "[data-takes-comment]", HTMLFormElement)) {
  const comment = form.appendChild(make("input", { type: "hidden", name: "text" }));
  form.addEventListener("submit", () => {
    comment.value = findAll(document, "#comments textarea", HTMLTextAreaElement)[0]?.value ?? "";
  });
}

for (const menuButton of findAll(document, ".menu-button", HTMLButtonElement)) {
  menuButton.hidden = false;
  menuButton.addEventListener("click", () =>
    menuButton.setAttribute("aria-expanded", String(menuButton.ariaExpanded !== "true")),
  );
}

/**
 * Closes the open menus on Escape, or on a click or key press outside them.
 * @param {Event} event
 */
function closeMenus(event) {
  const isEscape = event instanceof KeyboardEvent && event.key === "Escape";
  for (const menu of findAll(document, ".menu[open]", HTMLDetailsElement)) {
    if (isEscape) menu.querySelector("summary")?.focus();
    if (isEscape || !event.composedPath().includes(menu)) menu.open = false;
  }
}
for (const name of ["click", "keyup"]) addEventListener(name, closeMenus);
