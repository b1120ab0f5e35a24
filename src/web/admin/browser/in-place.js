// Edits a page's text and slots where they stand on the site.

import { callApi, encodePath } from "./api.js";
import { button, errorNotice, findAll, make } from "./dom.js";
import { slotControl } from "./slots.js";
import { textControl } from "./text.js";
import { UnsavedWork } from "./unsaved.js";
import { pleachUrl } from "./urls.js";
import { Workspace } from "./workspace.js";

/**
 * @typedef {object} Work
 * @property {string} base
 * @property {string} [change]
 * @property {string} [body]
 * @property {Record<string, import("./slots.js").Filled | null>} slots
 * @property {import("./workspace.js").Upload[]} files
 */

/** What lies between the server's comments, by the slot's name. The text has none. */
function markedParts() {
  const comments = document.createNodeIterator(document.body, NodeFilter.SHOW_COMMENT);
  /** @type {Map<string, Range>} */
  const parts = new Map();
  const open = [];
  for (let comment = comments.nextNode(); comment; comment = comments.nextNode()) {
    const digits = /^pleach ([0-9a-f]*)$/.exec(comment.nodeValue ?? "")?.[1];
    if (digits !== undefined) {
      const range = new Range();
      range.setStartAfter(comment);
      parts.set(decodeURIComponent(digits.replace(/../g, "%$&")), range);
      open.push(range);
    } else if (comment.nodeValue === "/pleach") {
      open.pop()?.setEndBefore(comment);
    }
  }
  return parts;
}

/** The page as this person's own open change has it, if they have one. @param {string} route @param {string} user */
async function openPage(route, user) {
  const published = await callApi(route);
  /** @type {{ id: string, owner: string, origin: string, author: string }[]} */
  const changes = published.changes;
  const found = changes.find((change) => change.owner === user && change.origin === "edit");
  // A change from before the page moved has it elsewhere.
  const proposed = found && (await callApi(`${route}?change=${found.id}`).catch(() => undefined));
  const own = proposed && found;
  return {
    page: proposed ?? published,
    change: own?.id,
    others: changes.filter((change) => change !== own).map((change) => change.author),
  };
}

/** @param {HTMLElement} bar */
async function start(bar) {
  const { path = "", user = "" } = bar.dataset;
  const route = `pages/${encodePath(path)}`;
  const [{ page, change, others }, vocabulary] = await Promise.all([
    openPage(route, user),
    callApi("vocabulary"),
  ]);
  const unsaved = new UnsavedWork(user, "in-place", path);
  /** @type {Work} */
  const work = unsaved.read() ?? { base: page.base, change, slots: {}, files: [] };
  const workspace = new Workspace(vocabulary, page.pictures, page.assets_folder);
  for (const file of work.files) workspace.remember(file);
  const keep = () => unsaved.write(Object.assign(work, { files: workspace.uploads }));
  let news = make(
    "p",
    { class: "notice warn", hidden: !others.length },
    `${others.join(", ")} also has a change open on this page.`,
  );
  const say = (/** @type {HTMLParagraphElement} */ notice) => {
    news.replaceWith(notice);
    news = notice;
  };

  /** @param {Range} range @param {string} label @param {boolean} isOpen @param {() => HTMLElement} control */
  const offer = (range, label, isOpen, control) => {
    const holder = make("div", { class: "pleach pleach-part" });
    const open = () => {
      range.deleteContents();
      holder.replaceChildren(control());
      range.insertNode(holder);
    };
    holder.append(button(`Edit ${label}`, open, "small"));
    range.insertNode(holder);
    // The site shows what is published, which is not what a save would send.
    if (isOpen || change) open();
  };
  const parts = markedParts();
  const text = parts.get("");
  const [gap = ""] = /^\n*/.exec(page.body) ?? [];
  const language =
    { md: "markdown", html: "richtext", htm: "richtext", hbs: "template" }[
      path.split(".").pop()?.toLowerCase() ?? ""
    ] ?? "text";
  const onChange = (/** @type {string} */ typed) => Object.assign(work, { body: gap + typed }) && keep();
  const control = () =>
    textControl(
      { label: "Text", language, text: (work.body ?? page.body).slice(gap.length), onChange },
      workspace,
    );
  if (text) offer(text, "the text", work.body !== undefined, control);
  else
    say(
      make(
        "p",
        { class: "notice" },
        "This page is a whole document, so its text is ",
        make("a", { href: `${pleachUrl("admin_edit")}?path=${encodePath(path)}` }, "edited in the admin"),
        ".",
      ),
    );
  for (const { name, label, editor, filled } of page.slots) {
    const range = parts.get(name);
    /** @param {import("./slots.js").Filled} now */
    const changed = (now) => Object.assign(work.slots, { [name]: now.value ? now : null }) && keep();
    const shown = () => (name in work.slots ? work.slots[name] : filled) ?? { editor, value: null };
    if (range)
      offer(range, `“${label}”`, name in work.slots, () => slotControl(label, shown(), changed, workspace));
  }

  /** @param {object} options */
  const save = async (options) => {
    const typedNow = () => JSON.stringify([work.body, work.slots]);
    const typed = typedNow();
    const files = work.files.filter((file) => typed.includes(encodePath(file.path.split("/").pop() ?? "")));
    const title = page.attributes.title ?? document.querySelector("h1")?.textContent?.trim() ?? path;
    const saved = await callApi(route, "PATCH", { ...work, ...options, files, title: `Edit “${title}”` });
    workspace.uploads = workspace.uploads.filter((file) => !files.includes(file));
    Object.assign(work, {
      base: saved.head,
      change: saved.state === "merged" ? undefined : saved.id,
      files: workspace.uploads,
    });
    if (typedNow() !== typed) {
      keep();
      say(make("p", { class: "notice warn", role: "status" }, "Saved, except what you have typed since."));
      return;
    }
    unsaved.write(null);
    if (saved.state === "merged") location.replace(location.pathname);
    else if (saved.state !== "draft") location.assign(saved.review_url);
    else say(make("p", { class: "notice good", role: "status" }, "Draft saved."));
  };
  let isSaving = false;
  /** A second click must not make a second change. @param {object} options */
  const saveOnce = async (options) => {
    if (isSaving) return;
    isSaving = true;
    await save(options).catch((error) => say(errorNotice(error)));
    isSaving = false;
  };
  /** @param {string} words @param {object} options @param {string} look */
  const saver = (words, options, look) => button(words, () => saveOnce(options), `small ${look}`);
  const publishes = "publishes" in bar.dataset;
  const discard = () => unsaved.write(null) && location.replace(location.pathname);
  bar.replaceChildren(
    news,
    button("Discard", discard, "small quiet"),
    saver("Save draft", { draft: true }, ""),
    saver("Send for review", { draft: false }, publishes ? "" : "primary"),
  );
  if (publishes) bar.append(saver("Publish", { publish: true }, "primary"));
}

for (const bar of findAll(document, ".pleach-bar[data-path]", HTMLElement))
  start(bar).catch((error) => bar.prepend(errorNotice(error)));
