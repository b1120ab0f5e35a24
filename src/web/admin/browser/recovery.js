// Puts unsaved work back into a form after a reload.

import { callApi } from "./api.js";
import { button, findAll, findField, make, setValue } from "./dom.js";
import { UnsavedWork } from "./unsaved.js";

/** @param {HTMLFormElement} form @returns {[string, string][]} */
export function entriesOf(form) {
  return [...new FormData(form)].map(([name, value]) => [name, String(value)]);
}

/** @param {HTMLFormElement} form @param {[string, string][]} entries */
function fill(form, entries) {
  const typed = new URLSearchParams(entries);
  for (const row of findAll(form, ".pair:not(:last-child)", HTMLElement)) row.remove();
  for (const name of new Set(typed.keys())) {
    typed.getAll(name).forEach((value, index) => {
      // Typing into the last row of custom fields adds another.
      const input = form.querySelectorAll(`[name="${CSS.escape(name)}"]`)[index];
      const isText = input instanceof HTMLInputElement && !["checkbox", "radio"].includes(input.type);
      if (isText || input instanceof HTMLTextAreaElement || input instanceof HTMLSelectElement)
        setValue(input, value);
    });
  }
  for (const box of findAll(form, "[type=checkbox], [type=radio]", HTMLInputElement)) {
    if (typed.has(box.name)) box.checked = typed.getAll(box.name).includes(box.value);
  }
}

/** @param {HTMLFormElement} form @param {string} news @param {HTMLElement[]} buttons */
function tell(form, news, ...buttons) {
  form.before(
    make("div", { class: "notice warn decision", role: "status" }, make("p", {}, news), ...buttons),
  );
}

/** Without what says which version is being edited. @param {[string, string][]} entries */
function typedIn(entries) {
  return entries.filter(([name]) => !["base", "change"].includes(name));
}

/** @param {HTMLFormElement} form */
function storageOf(form) {
  return new UnsavedWork(
    document.body.dataset.user ?? "",
    form.dataset.keep ?? "",
    findField(form, "change")?.value ?? "",
  );
}

/**
 * Typing in a change that has been published since stays on its own base, so that a save is merged
 * with what others have done meanwhile.
 * @param {[string, string][]} entries
 * @param {[string, string][]} version
 */
async function carriedOver(entries, version) {
  const [change, isOnPublished] = [new Map(entries).get("change"), !new Map(version).get("change")];
  const state =
    change && isOnPublished && (await callApi(`changes/${change}`).then((it) => it.state, String));
  return state === "merged"
    ? entries.filter(([name]) => name !== "change")
    : [...version, ...typedIn(entries)];
}

/** @param {HTMLFormElement} form */
export function storeUnsavedWork(form) {
  let unsaved = storageOf(form);
  const typedPart = (/** @type {[string, string][]} */ entries) => JSON.stringify(typedIn(entries));
  const discarder = (/** @type {UnsavedWork} */ work) =>
    button("Discard it", () => work.write(null) && location.reload(), "small");
  // A form that comes back from a failed save is all unsaved, and the newest there is.
  let stored = "unsaved" in form.dataset ? "" : typedPart(entriesOf(form));
  const [earlier, version, [other]] = [
    unsaved.read(),
    entriesOf(form).filter((entry) => !typedIn([entry]).length),
    unsaved.siblings(),
  ];
  if (stored && earlier && typedPart(earlier) !== stored) {
    fill(form, earlier);
    tell(form, "What you had typed, and not yet saved, is back.", discarder(unsaved));
  } else if (stored && other) {
    const adopt = async () =>
      unsaved.write(await carriedOver(other.read() ?? [], version)) && other.write(null) && location.reload();
    tell(
      form,
      "You have typing that was never saved, in another version of this page.",
      button("Use it in place of this", adopt, "small"),
      discarder(other),
    );
  }
  let isSafe = true;
  const keep = () => {
    const entries = entriesOf(form);
    isSafe = unsaved.write(typedPart(entries) === stored ? null : entries);
  };
  keep();
  form.addEventListener("input", keep);
  form.addEventListener("submit", () => {
    keep();
    isSafe = true;
    unsaved.sent();
  });
  // A save that has not left the page says whether it had all that is typed now.
  form.addEventListener("saved", (event) => {
    unsaved.write(null);
    unsaved = storageOf(form);
    stored = event instanceof CustomEvent && event.detail ? typedPart(entriesOf(form)) : "";
    keep();
  });
  addEventListener("pagehide", () => unsaved.writeAgain());
  addEventListener("beforeunload", (event) => isSafe || event.preventDefault());
}
