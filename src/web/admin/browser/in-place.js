// The entry point of in-place editing, which edits a page's text and slots on the site itself.

import { callApi, encodePath } from "./api.js";
import { button, errorNotice, findAll, make } from "./dom.js";
import { slotControl } from "./slots.js";
import { textControl } from "./text.js";
import { UnsavedWork } from "./unsaved.js";
import { pleachUrl } from "./urls.js";
import { Workspace } from "./workspace.js";

/**
 * The edits that have not been saved yet, in the form that the API takes.
 * @typedef {object} Work
 * @property {string} base the commit that the edits start from
 * @property {string} [change] the open change that a save adds to
 * @property {string} [body]
 * @property {Record<string, import("./slots.js").Filled | null>} slots `null` empties a slot
 * @property {import("./workspace.js").Upload[]} files
 */

/**
 * The language of a page's text, by the extension of its file. Any other extension is one of Markdown's.
 * @type {Record<string, string>}
 */
const LANGUAGES = { html: "richtext", htm: "richtext", hbs: "template", txt: "text" };

/**
 * Finds the editable parts of the document, by slot name. The page's text has the empty name.
 * The server puts `<!--pleach NAME-->` and `<!--/pleach-->` around each, with the name in hex.
 */
function findEditableParts() {
  const comments = document.createNodeIterator(document.body, NodeFilter.SHOW_COMMENT);
  /** @type {Map<string, Range>} */
  const parts = new Map();
  const openRanges = [];
  for (let comment = comments.nextNode(); comment; comment = comments.nextNode()) {
    const hexName = /^pleach ([0-9a-f]*)$/.exec(comment.nodeValue ?? "")?.[1];
    if (hexName !== undefined) {
      const range = new Range();
      range.setStartAfter(comment);
      parts.set(decodeURIComponent(hexName.replace(/../g, "%$&")), range);
      openRanges.push(range);
    } else if (comment.nodeValue === "/pleach") {
      openRanges.pop()?.setEndBefore(comment);
    }
  }
  return parts;
}

/**
 * Loads the page from the user's open change if they have one, and otherwise as it is published.
 * @param {string} route
 * @param {string} user
 */
async function loadPage(route, user) {
  const published = await callApi(route);
  /** @type {{ id: string, owner: string, origin: string, author: string }[]} */
  const changes = published.changes;

  const candidate = changes.find((change) => change.owner === user && change.origin === "edit");
  // This fails if the page has moved since the change was made. That change is then not continued.
  const proposed = candidate && (await callApi(`${route}?change=${candidate.id}`).catch(() => undefined));
  const continued = proposed && candidate;
  return {
    page: proposed ?? published,
    change: continued?.id,
    otherAuthors: changes.filter((change) => change !== continued).map((change) => change.author),
  };
}

/**
 * Adds a button to a part of the page, which replaces that part with its control.
 * @param {Range} range
 * @param {string} label
 * @param {boolean} startsOpen
 * @param {() => HTMLElement} makeControl
 */
function makeEditable(range, label, startsOpen, makeControl) {
  const holder = make("div", { class: "pleach pleach-part" });
  const open = () => {
    range.deleteContents();
    holder.replaceChildren(makeControl());
    range.insertNode(holder);
  };
  holder.append(button(`Edit ${label}`, open, "small"));
  range.insertNode(holder);
  if (startsOpen) open();
}

/**
 * Makes the page's parts editable, and fills the editing bar with the buttons that save them.
 * @param {HTMLElement} bar
 */
async function start(bar) {
  const { path = "", user = "" } = bar.dataset;
  const route = `pages/${encodePath(path)}`;
  const [{ page, change, otherAuthors }, vocabulary] = await Promise.all([
    loadPage(route, user),
    callApi("vocabulary"),
  ]);

  const unsaved = new UnsavedWork(user, "in-place", path);
  /** @type {Work} */
  const work = unsaved.read() ?? { base: page.base, change, slots: {}, files: [] };
  const workspace = new Workspace(vocabulary, page.pictures, page.assets_folder);
  for (const file of work.files) workspace.remember(file);
  const storeWork = () => {
    work.files = workspace.uploads;
    unsaved.write(work);
  };

  let notice = make(
    "p",
    { class: "notice warn", hidden: !otherAuthors.length },
    `${otherAuthors.join(", ")} also has a change open on this page.`,
  );
  const showNotice = (/** @type {HTMLParagraphElement} */ replacement) => {
    notice.replaceWith(replacement);
    notice = replacement;
  };

  // The document shows the published page. A part starts open if a save would send something else.
  const hasChange = Boolean(change);
  const parts = findEditableParts();

  const [leadingNewlines = ""] = /^\n*/.exec(page.body) ?? [];
  const makeTextControl = () => {
    const language = LANGUAGES[path.split(".").pop()?.toLowerCase() ?? ""] ?? "markdown";
    const text = (work.body ?? page.body).slice(leadingNewlines.length);
    const onChange = (/** @type {string} */ typed) => {
      work.body = leadingNewlines + typed;
      storeWork();
    };
    return textControl({ label: "Text", language, text, onChange }, workspace);
  };
  const textRange = parts.get("");
  if (textRange) {
    makeEditable(textRange, "the text", hasChange || work.body !== undefined, makeTextControl);
  } else {
    const href = `${pleachUrl("admin_edit")}?path=${encodePath(path)}`;
    const link = make("a", { href }, "edited in the admin");
    showNotice(make("p", { class: "notice" }, "This page is a whole document, so its text is ", link, "."));
  }

  for (const { name, label, editor, filled } of page.slots) {
    const range = parts.get(name);
    if (!range) continue;

    /** @param {import("./slots.js").Filled} edited */
    const onChange = (edited) => {
      work.slots[name] = edited.value ? edited : null;
      storeWork();
    };
    const makeSlotControl = () => {
      const current = name in work.slots ? work.slots[name] : filled;
      return slotControl(label, current ?? { editor, value: null }, onChange, workspace);
    };
    makeEditable(range, `“${label}”`, hasChange || name in work.slots, makeSlotControl);
  }

  /** @param {object} options */
  const save = async (options) => {
    const serializeEdits = () => JSON.stringify([work.body, work.slots]);
    const sentEdits = serializeEdits();
    // An upload is sent only if the text or a slot links to it.
    const files = work.files.filter((file) =>
      sentEdits.includes(encodePath(file.path.split("/").pop() ?? "")),
    );
    const title = page.attributes.title ?? document.querySelector("h1")?.textContent?.trim() ?? path;
    const saved = await callApi(route, "PATCH", { ...work, ...options, files, title: `Edit “${title}”` });

    workspace.uploads = workspace.uploads.filter((file) => !files.includes(file));
    work.base = saved.head;
    work.change = saved.state === "merged" ? undefined : saved.id;
    work.files = workspace.uploads;
    if (serializeEdits() !== sentEdits) {
      storeWork();
      showNotice(
        make("p", { class: "notice warn", role: "status" }, "Saved, except what you have typed since."),
      );
      return;
    }

    unsaved.write(null);
    if (saved.state === "merged") location.replace(location.pathname);
    else if (saved.state !== "draft") location.assign(saved.review_url);
    else showNotice(make("p", { class: "notice good", role: "status" }, "Draft saved."));
  };

  // A second click during a save must not make a second change.
  let isSaving = false;
  /** @param {object} options */
  const saveOnce = async (options) => {
    if (isSaving) return;
    isSaving = true;
    await save(options).catch((error) => showNotice(errorNotice(error)));
    isSaving = false;
  };
  const discard = () => {
    unsaved.write(null);
    location.replace(location.pathname);
  };

  /** @param {string} text @param {object} options @param {string} classes */
  const saveButton = (text, options, classes) => button(text, () => saveOnce(options), `small ${classes}`);
  const mayPublish = "publishes" in bar.dataset;
  bar.replaceChildren(
    notice,
    button("Discard", discard, "small quiet"),
    saveButton("Save draft", { draft: true }, ""),
    saveButton("Send for review", { draft: false }, mayPublish ? "" : "primary"),
  );
  if (mayPublish) bar.append(saveButton("Publish", { publish: true }, "primary"));
}

for (const bar of findAll(document, ".pleach-bar[data-path]", HTMLElement))
  start(bar).catch((error) => bar.prepend(errorNotice(error)));
