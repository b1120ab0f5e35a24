// Stores a form's unsaved work in the browser, and restores it after a reload.

import { callApi } from "./api.js";
import { button, findAll, findField, make, setValue } from "./dom.js";
import { UnsavedWork } from "./unsaved.js";

/** @typedef {[name: string, value: string][]} Entries */

/** The fields that say which version is being edited. All the others are the form's content. */
const VERSION_FIELDS = ["base", "change"];

/** @param {HTMLFormElement} form @returns {Entries} */
export function entriesOf(form) {
  return [...new FormData(form)].map(([name, value]) => [name, String(value)]);
}

/** @param {Entries} entries */
function contentEntries(entries) {
  return entries.filter(([name]) => !VERSION_FIELDS.includes(name));
}

/** @param {Entries} entries */
function serializeContent(entries) {
  return JSON.stringify(contentEntries(entries));
}

/** @param {HTMLFormElement} form @param {Entries} entries */
function fillForm(form, entries) {
  const values = new URLSearchParams(entries);
  for (const row of findAll(form, ".pair:not(:last-child)", HTMLElement)) row.remove();

  for (const name of new Set(values.keys())) {
    values.getAll(name).forEach((value, index) => {
      // The field is looked up each time, since filling the last row of custom fields adds a row.
      const input = form.querySelectorAll(`[name="${CSS.escape(name)}"]`)[index];
      const isText = input instanceof HTMLInputElement && !["checkbox", "radio"].includes(input.type);
      if (isText || input instanceof HTMLTextAreaElement || input instanceof HTMLSelectElement)
        setValue(input, value);
    });
  }

  for (const box of findAll(form, "[type=checkbox], [type=radio]", HTMLInputElement)) {
    if (values.has(box.name)) box.checked = values.getAll(box.name).includes(box.value);
  }
}

/** @param {HTMLFormElement} form @param {string} message @param {HTMLElement[]} buttons */
function showNotice(form, message, ...buttons) {
  form.before(
    make("div", { class: "notice warn decision", role: "status" }, make("p", {}, message), ...buttons),
  );
}

/** @param {UnsavedWork} work */
function discardButton(work) {
  const discard = () => {
    work.write(null);
    location.reload();
  };
  return button("Discard it", discard, "small");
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
 * Adapts work from another version of the page to the version that is being edited.
 *
 * Work from a change that has since been published keeps its own base, so that saving it is merged
 * with what others have done in the meantime.
 * @param {Entries} entries the work
 * @param {Entries} version the version fields of the form
 */
async function carryOver(entries, version) {
  const change = new Map(entries).get("change");
  const isEditingPublished = !new Map(version).get("change");
  if (change && isEditingPublished) {
    // A change that cannot be loaded is treated as not published.
    const loaded = await callApi(`changes/${change}`).catch(() => undefined);
    if (loaded?.state === "merged") return entries.filter(([name]) => name !== "change");
  }
  return [...version, ...contentEntries(entries)];
}

/**
 * Puts stored work back into the form. If there is none, offers any from another version of the page.
 * @param {HTMLFormElement} form
 * @param {UnsavedWork} unsaved
 * @param {string} savedContent
 */
function restore(form, unsaved, savedContent) {
  const entries = unsaved.read();
  if (entries && serializeContent(entries) !== savedContent) {
    fillForm(form, entries);
    showNotice(form, "What you had typed, and not yet saved, is back.", discardButton(unsaved));
    return;
  }

  const [other] = unsaved.siblings();
  if (!other) return;
  const version = entriesOf(form).filter(([name]) => VERSION_FIELDS.includes(name));
  const adopt = async () => {
    const isStored = unsaved.write(await carryOver(other.read() ?? [], version));
    if (!isStored) return;
    other.write(null);
    location.reload();
  };
  showNotice(
    form,
    "You have typing that was never saved, in another version of this page.",
    button("Use it in place of this", adopt, "small"),
    discardButton(other),
  );
}

/**
 * Restores the form's unsaved work, and stores whatever is typed from then on.
 * @param {HTMLFormElement} form
 */
export function storeUnsavedWork(form) {
  let unsaved = storageOf(form);
  // What the server has, or "" if that is not known. A form that comes back from a failed save is
  // itself the newest unsaved work, so nothing is restored into it.
  let savedContent = "unsaved" in form.dataset ? "" : serializeContent(entriesOf(form));
  if (savedContent) restore(form, unsaved, savedContent);

  let isSafeToLeave = true;
  const store = () => {
    const entries = entriesOf(form);
    isSafeToLeave = unsaved.write(serializeContent(entries) === savedContent ? null : entries);
  };
  store();

  form.addEventListener("input", store);
  form.addEventListener("submit", () => {
    store();
    isSafeToLeave = true;
    unsaved.markSent();
  });
  // saving.js fires this after a save that stays on the page. Its detail is whether the save
  // included everything that is in the form by then.
  form.addEventListener("saved", (event) => {
    unsaved.write(null);
    unsaved = storageOf(form);
    savedContent = event instanceof CustomEvent && event.detail ? serializeContent(entriesOf(form)) : "";
    store();
  });
  addEventListener("pagehide", () => unsaved.writeAgain());
  addEventListener("beforeunload", (event) => {
    if (!isSafeToLeave) event.preventDefault();
  });
}
