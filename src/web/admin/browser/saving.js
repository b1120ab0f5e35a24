// Submits forms: stops double submissions, and saves the editor's form without leaving the page.

import { errorNotice, findAll, findField, make } from "./dom.js";
import { entriesOf } from "./recovery.js";

/** A second submission after this long is allowed, since the user has probably stopped the first. */
const RESUBMIT_TIMEOUT_MS = 10_000;

/** The fields that the server fills in on a save, such as the change and a new page's path. */
const SERVER_FIELDS = ["mode", "path", "base", "change", "asked_slug", "slug", "set:owner"];

/** A double click must not make two changes. */
export function preventDoubleSubmit() {
  let sentAt = -Infinity;
  addEventListener("pageshow", () => {
    sentAt = -Infinity;
  });
  addEventListener("submit", (event) => {
    const form = event.target;
    if (event.defaultPrevented || !(form instanceof HTMLFormElement) || form.method !== "post") return;
    if (event.timeStamp - sentAt < RESUBMIT_TIMEOUT_MS) event.preventDefault();
    else sentAt = event.timeStamp;
  });
}

/**
 * Whether a save might rewrite links in the text. The screen then has to be reloaded to show them.
 * @param {HTMLFormElement} form
 */
function mayRewriteText(form) {
  const isChanged = (/** @type {string} */ name) =>
    findField(form, name)?.value !== findField(form, name)?.defaultValue;
  if (findField(form, "mode")?.value === "new")
    return Boolean(JSON.parse(findField(form, "uploads")?.value || "[]").length);
  return "unsaved" in form.dataset || isChanged("slug") || isChanged("folder");
}

/**
 * Whether the server saved exactly what was sent. If it merged in someone else's edit, another save
 * from the same form would undo that edit.
 * @param {HTMLFormElement} saved
 * @param {URLSearchParams} sent
 */
function isSavedAsSent(saved, sent) {
  const content = (/** @type {[string, string][]} */ entries) =>
    entries
      .filter(
        ([name, value]) => ![...SERVER_FIELDS, "format", "summary", "uploads"].includes(name) && value.trim(),
      )
      .map(([name, value]) => `${name}=${value.trim()}`)
      .join("\n");
  return content(entriesOf(saved)) === content([...sent]);
}

/**
 * Updates the form so that its next save continues from this one.
 * @param {HTMLFormElement} form
 * @param {HTMLFormElement} saved the form in the server's response
 * @param {URLSearchParams} sent
 */
function continueFrom(form, saved, sent) {
  for (const name of SERVER_FIELDS) {
    const field = findField(form, name);
    const value = findField(saved, name)?.value ?? "";
    // A field that was edited during the save is left as it is.
    if (field?.value === sent.get(name)) Object.assign(field, { value, defaultValue: value });
  }

  // Only a new page has a choice of format.
  form.querySelector("[name=format]")?.closest("fieldset")?.remove();
  Object.assign(form.dataset, { keep: saved.dataset.keep, editor: saved.dataset.editor });
  delete form.dataset.unsaved;
}

/**
 * Saves the form in the background, and stays on the page if the result allows that.
 * @param {HTMLFormElement} form
 * @param {HTMLElement} status shows the result
 * @param {() => void} submit submits the form in the ordinary way
 * @returns {Promise<void>}
 */
async function saveInBackground(form, status, submit) {
  const sent = new URLSearchParams(entriesOf(form));
  const body = new URLSearchParams([...sent, ["action", "keep"]]);
  const response = await fetch(form.getAttribute("action") ?? "", { method: "POST", body });

  // Inside a <template>, the response's scripts do not run and its styles are not loaded.
  const template = document.createElement("template");
  template.innerHTML = await response.text();
  const screen = template.content;
  const [saved] = findAll(screen, "[data-editor]", HTMLFormElement);
  const url = new URL(response.url);

  if (!saved || !url.searchParams.has("done")) {
    // The response is the change's own screen, the editor with an error, or a screen such as login.
    if (url.searchParams.has("saved")) location.assign(url);
    else if (saved) status.textContent = screen.querySelector("[role=alert]")?.textContent ?? "";
    else submit();
    return;
  }

  const isAllSaved = new URLSearchParams(entriesOf(form)).toString() === sent.toString();
  const canContinue = isSavedAsSent(saved, sent) && !(sent.get("mode") === "new" && mayRewriteText(form));
  if (canContinue) continueFrom(form, saved, sent);
  form.dispatchEvent(new CustomEvent("saved", { detail: isAllSaved }));
  if (!canContinue) {
    location.replace(url);
    // This never resolves, so that nothing more is sent from the outdated form.
    return new Promise(() => {});
  }

  url.searchParams.delete("done");
  history.replaceState(null, "", url);
  for (const notice of findAll(document, "[data-saved]", HTMLElement)) notice.remove();
  for (const head of findAll(document, ".head", HTMLElement))
    head.replaceWith(screen.querySelector(".head") ?? head);
  status.textContent = isAllSaved ? "Saved." : "Saved, except what you have typed since.";
}

/**
 * Makes Ctrl-S save the form, without interrupting the typing.
 * @param {HTMLFormElement} form
 */
export function addSaveShortcut(form) {
  const status = make("small", { role: "status" });
  form.querySelector(".save-bar .buttons")?.before(status);
  const submit = () => findAll(form, "[value=keep]", HTMLButtonElement)[0]?.click();
  /** @type {Promise<void> | undefined} */
  let saving;

  form.addEventListener("input", () => {
    if (!saving) status.replaceChildren();
  });
  // A submission waits for a save in progress. Until that ends, the form does not know the id of
  // its change, and would make a second one.
  form.addEventListener("submit", (event) => {
    if (!saving) return;
    event.preventDefault();
    saving.then(() => form.requestSubmit(event.submitter));
  });
  form.addEventListener("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (saving) return;
    if (mayRewriteText(form)) return submit();

    status.textContent = "Saving…";
    saving = saveInBackground(form, status, submit)
      .catch(() => status.replaceChildren(errorNotice("this is not saved: the server cannot be reached")))
      .finally(() => {
        saving = undefined;
      });
  });
}
