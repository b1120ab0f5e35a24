// Improves whatever the screen has. Each screen but those that upload works without this.

import { all, make } from "./dom.js";
import { improveEditor } from "./editor.js";
import { improvePairs } from "./pairs.js";
import { withPicker } from "./pickers.js";
import { keepTyping } from "./recovery.js";
import { sendOnce } from "./saving.js";
import { improveSelection } from "./selection.js";
import { improveTree } from "./tree.js";
import { settleSent } from "./unsaved.js";
import { improveImport, improveUpload } from "./uploads.js";

const isSaved = document.querySelector("[data-saved]") !== null;
// A form that asks for the password sends the first one on.
if (isSaved || !document.querySelector("[data-resends]")) settleSent(isSaved);
if (isSaved) {
  // A reload must not say it again, nor take new typing for saved.
  const address = new URL(location.href);
  for (const name of ["done", "saved"]) address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

sendOnce();
all(document, "[data-pairs]", HTMLElement).forEach(improvePairs);
all(document, "[data-keep]", HTMLFormElement).forEach(keepTyping);
all(document, "[data-editor]", HTMLFormElement).forEach(improveEditor);
all(document, "[data-tree]", HTMLFormElement).forEach(improveTree);
all(document, "[data-selection]", HTMLFormElement).forEach(improveSelection);
all(document, "[data-upload]", HTMLFormElement).forEach(improveUpload);
all(document, "[data-import]", HTMLFormElement).forEach(improveImport);
for (const input of all(document, "form:not([data-editor]) [data-pick]", HTMLInputElement))
  withPicker(input, input.dataset.pick ?? "");

// A comment that was typed beside it, and not yet sent, goes with a rejection.
for (const form of all(document, "[data-takes-comment]", HTMLFormElement)) {
  const comment = form.appendChild(make("input", { type: "hidden", name: "text" }));
  form.addEventListener("submit", () => {
    comment.value = all(document, "#comments textarea", HTMLTextAreaElement)[0]?.value ?? "";
  });
}

for (const opener of all(document, ".menu-button", HTMLButtonElement)) {
  opener.hidden = false;
  opener.addEventListener("click", () =>
    opener.setAttribute("aria-expanded", String(opener.ariaExpanded !== "true")),
  );
}

/** @param {Event} event */
function closeMenus(event) {
  const isEscape = event instanceof KeyboardEvent && event.key === "Escape";
  for (const menu of all(document, ".menu[open]", HTMLDetailsElement)) {
    if (isEscape) menu.querySelector("summary")?.focus();
    if (isEscape || !event.composedPath().includes(menu)) menu.open = false;
  }
}
for (const name of ["click", "keyup"]) addEventListener(name, closeMenus);
