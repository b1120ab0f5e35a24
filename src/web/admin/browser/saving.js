// Sends each form once, and saves the editor's without leaving it.

import { errorNotice, findAll, findField, make } from "./dom.js";
import { entriesOf } from "./recovery.js";

/** After this, the person has probably stopped the browser, and means to try again. */
const PATIENCE_MS = 10_000;

/** The fields that a save fills in, such as its change and a new page's path. */
const SETTLED = ["mode", "path", "base", "change", "asked_slug", "slug", "set:owner"];

/** A double click must not make two changes. */
export function preventDoubleSubmit() {
  let sentAt = -Infinity;
  addEventListener("pageshow", () => {
    sentAt = -Infinity;
  });
  addEventListener("submit", (event) => {
    const form = event.target;
    if (event.defaultPrevented || !(form instanceof HTMLFormElement) || form.method !== "post") return;
    if (event.timeStamp - sentAt < PATIENCE_MS) event.preventDefault();
    else sentAt = event.timeStamp;
  });
}

/** Whether a save may rewrite links in the text, which only a new screen can show. @param {HTMLFormElement} form */
function mayRewriteText(form) {
  const isChanged = (/** @type {string} */ name) =>
    findField(form, name)?.value !== findField(form, name)?.defaultValue;
  if (findField(form, "mode")?.value === "new")
    return Boolean(JSON.parse(findField(form, "uploads")?.value || "[]").length);
  return "unsaved" in form.dataset || isChanged("slug") || isChanged("folder");
}

/**
 * Whether a save kept just what was sent. If it merged in someone else's edit, the next would undo it.
 * @param {HTMLFormElement} saved
 * @param {URLSearchParams} sent
 */
function isAsSent(saved, sent) {
  const content = (/** @type {[string, string][]} */ entries) =>
    entries
      .filter(([name, value]) => ![...SETTLED, "format", "summary", "uploads"].includes(name) && value.trim())
      .map(([name, value]) => `${name}=${value.trim()}`)
      .join("\n");
  return content(entriesOf(saved)) === content([...sent]);
}

/** @param {HTMLFormElement} form @param {HTMLFormElement} saved @param {URLSearchParams} sent */
function goOnFrom(form, saved, sent) {
  for (const name of SETTLED) {
    const [own, value] = [findField(form, name), findField(saved, name)?.value ?? ""];
    if (own?.value === sent.get(name)) Object.assign(own, { value, defaultValue: value });
  }
  form.querySelector("[name=format]")?.closest("fieldset")?.remove();
  Object.assign(form.dataset, { keep: saved.dataset.keep, editor: saved.dataset.editor });
  delete form.dataset.unsaved;
}

/** @param {HTMLFormElement} form @param {HTMLElement} news @param {() => void} leave saves as a button does @returns {Promise<void>} */
async function saveInPlace(form, news, leave) {
  const sent = new URLSearchParams(entriesOf(form));
  const body = new URLSearchParams([...sent, ["action", "keep"]]);
  const answer = await fetch(form.getAttribute("action") ?? "", { method: "POST", body });
  // Its scripts and styles are never put to use.
  const screen = Object.assign(document.createElement("template"), {
    innerHTML: await answer.text(),
  }).content;
  const [[saved], address] = [findAll(screen, "[data-editor]", HTMLFormElement), new URL(answer.url)];
  if (saved && address.searchParams.has("done")) {
    const isAllSaved = new URLSearchParams(entriesOf(form)).toString() === sent.toString();
    const goesOn = isAsSent(saved, sent) && !(sent.get("mode") === "new" && mayRewriteText(form));
    if (goesOn) goOnFrom(form, saved, sent);
    form.dispatchEvent(new CustomEvent("saved", { detail: isAllSaved }));
    if (!goesOn) {
      location.replace(address);
      // Nothing more may be sent from this form.
      return new Promise(() => {});
    }
    address.searchParams.delete("done");
    history.replaceState(null, "", address);
    for (const old of findAll(document, "[data-saved]", HTMLElement)) old.remove();
    for (const old of findAll(document, ".head", HTMLElement))
      old.replaceWith(screen.querySelector(".head") ?? old);
    news.textContent = isAllSaved ? "Saved." : "Saved, except what you have typed since.";
  } else if (address.searchParams.has("saved")) location.assign(address);
  else if (saved) news.textContent = screen.querySelector("[role=alert]")?.textContent ?? "";
  else leave();
}

/** Ctrl-S saves, and the typing goes on. @param {HTMLFormElement} form */
export function addSaveShortcut(form) {
  const news = make("small", { role: "status" });
  form.querySelector(".save-bar .buttons")?.before(news);
  const leave = () => findAll(form, "[value=keep]", HTMLButtonElement)[0]?.click();
  /** @type {Promise<void> | undefined} */
  let saving;
  form.addEventListener("input", () => saving || news.replaceChildren());
  // Until the answer comes, the form does not know its change, and would make a second one.
  form.addEventListener("submit", (event) => {
    if (!saving) return;
    event.preventDefault();
    saving.then(() => form.requestSubmit(event.submitter));
  });
  form.addEventListener("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (saving) return;
    if (mayRewriteText(form)) return leave();
    news.textContent = "Saving…";
    saving = saveInPlace(form, news, leave)
      .catch(() => news.replaceChildren(errorNotice("this is not saved: the server cannot be reached")))
      .finally(() => {
        saving = undefined;
      });
  });
}
