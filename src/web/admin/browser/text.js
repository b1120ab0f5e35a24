// The control for any text, which is a toolbar above either the visual view or the code view.

import { button, escapeHtml, make } from "./dom.js";
import { pickComponent, pickPage, pickPicture, promptFor, uploadWithProgress } from "./pickers.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {"bold" | "italic" | "h2" | "h3" | "ul" | "ol" | "blockquote" | "table"} Style
 *
 * @typedef {object} View what the toolbar needs from the visual view and the code view
 * @property {(style: Style) => void} format
 * @property {() => { selected: string, insert: (source: string) => void }} saveSelection remembers
 *   the selection, so that text can be inserted there after a dialog has taken the focus
 * @property {() => void} destroy
 *
 * @typedef {object} Options
 * @property {string} label
 * @property {string} language
 * @property {string} text
 * @property {boolean} [isFile] whether this is a whole file, which gets line numbers and no toolbar
 * @property {(text: string) => void} onChange
 */

/** The toolbar's formatting buttons. @type {[style: Style, label: string, iconPath: string][]} */
const STYLES = [
  ["bold", "Bold", "M7 5h6a3.5 3.5 0 0 1 0 7H7zM7 12h7a3.5 3.5 0 0 1 0 7H7zM8 5v14"],
  ["italic", "Italic", "M10 5h8M6 19h8M14 5l-4 14"],
  ["h2", "Heading", "M5 4v16M19 4v16M5 12h14"],
  ["h3", "Subheading", "M8 10v10M16 10v10M8 15h8"],
  ["ul", "List", "M10 6h10M10 12h10M10 18h10M4 6h1M4 12h1M4 18h1"],
  ["ol", "Numbered list", "M11 6h9M11 12h9M11 18h9M4 5l2-1v6M4 15c3-2 4 1 0 5h3"],
  ["blockquote", "Quotation", "M10 12H5V7h5v5c0 3-1 4-3 5M19 12h-5V7h5v5c0 3-1 4-3 5"],
  ["table", "Table", "M4 5h16v14H4zM4 10h16M12 5v14"],
];

/** @param {string} name @param {string} path @param {() => unknown} click */
function iconButton(name, path, click) {
  const innerHTML = `<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${path}"/></svg>`;
  return Object.assign(button("", click, "small quiet", name), { innerHTML });
}

/**
 * The Markdown or HTML for a link or a picture.
 * @param {boolean} isMarkdown
 * @param {string} url
 * @param {string} text the link's text, or the picture's description
 * @param {boolean} isPicture
 */
function linkSource(isMarkdown, url, text, isPicture) {
  if (isMarkdown) {
    const target = url.replaceAll("(", "%28").replaceAll(")", "%29").replaceAll(" ", "%20");
    return `${isPicture ? "!" : ""}[${text.replace(/[[\]\\<]/g, "\\$&")}](${target})`;
  }
  return isPicture
    ? `<img src="${escapeHtml(url)}" alt="${escapeHtml(text)}">`
    : `<a href="${escapeHtml(url)}">${escapeHtml(text)}</a>`;
}

/**
 * Asks for a component and its settings, and returns its tag, or `undefined` if that is cancelled.
 * @param {Workspace} workspace
 */
async function componentSource(workspace) {
  const component = await pickComponent(workspace);
  const values = component?.takes.length
    ? await promptFor(`Settings of “${component.name}”, all optional`, component.takes)
    : [];
  if (!component || !values) return undefined;

  const attributes = component.takes.map((name, index) =>
    values[index] ? ` ${name}="${escapeHtml(values[index])}"` : "",
  );
  return `<pleach-component name="${escapeHtml(component.name)}"${attributes.join("")}></pleach-component>`;
}

/**
 * Creates the control for a text. It is a plain text area if the text has no markup, or if the
 * binary was built without the editors.
 * @param {Options} options
 * @param {Workspace} workspace
 */
export function textControl({ label, language, text, isFile, onChange }, workspace) {
  /** @param {string} typed */
  const changed = (typed) => {
    text = typed;
    onChange(typed);
  };
  if (!workspace.hasEditors || (language === "text" && !isFile)) {
    const area = make("textarea", { rows: isFile ? "20" : "4", "aria-label": label }, text);
    area.addEventListener("input", () => changed(area.value));
    return area;
  }

  const status = make("div");
  const host = make("div");
  const control = make("div", { class: "text-control" }, status, host);
  const warn = (/** @type {string} */ message) =>
    status.replaceChildren(make("p", { class: "notice warn", role: "status" }, message));
  const isMarkdown = language === "markdown";
  /** @type {View | undefined} */
  let view;

  /** @param {boolean} wantsVisual */
  const show = async (wantsVisual) => {
    const [code, visual] = await Promise.all([
      import("./bundled/code.js"),
      wantsVisual && import("./bundled/visual.js"),
    ]);
    view?.destroy();
    host.replaceChildren();

    const opened = visual
      ? visual.open(host, { label, text, onChange: changed, warn }, (link) => workspace.pictureAt(link))
      : undefined;
    const isRefused = typeof opened === "string";
    status.replaceChildren();
    if (isRefused) warn(`The visual editor cannot keep ${opened}, so this is the code view.`);
    view =
      (isRefused ? undefined : opened) ??
      code.open(host, { label, language, text, isFile, onChange: changed });

    // The first button is for the visual view, and the second for the code view.
    viewButtons.forEach((viewButton, index) => {
      viewButton.setAttribute("aria-pressed", String((index === 0) === (view === opened)));
    });
  };
  const viewButtons =
    language === "richtext"
      ? [button("Visual", () => show(true), "small quiet"), button("Code", () => show(false), "small quiet")]
      : [];

  /** @param {(selected: string) => Promise<string | undefined>} makeSource */
  const insert = async (makeSource) => {
    const selection = view?.saveSelection();
    const inserted = selection && (await makeSource(selection.selected));
    if (inserted) selection.insert(inserted);
  };
  const askForLink = async (/** @type {string} */ selected) => {
    const page = await pickPage();
    return page && linkSource(isMarkdown, page.value, selected || page.title, false);
  };
  const askForPicture = async () => {
    const chosen = await pickPicture(workspace);
    const answers =
      chosen && (await promptFor("Describe the image", ["What it shows, for those who cannot see it"]));
    return answers && linkSource(isMarkdown, chosen.value, answers[0] ?? "", true);
  };

  /** Uploads pasted or dropped files, and links to them. @param {ClipboardEvent | DragEvent} event */
  const insertFiles = (event) => {
    const data = event instanceof ClipboardEvent ? event.clipboardData : event.dataTransfer;
    if (!data?.files.length) return;
    // A word processor copies a picture of the text along with the text itself. The text is wanted.
    const isCopiedText =
      event instanceof ClipboardEvent && data.types.includes("text/html") && data.getData("text/plain");
    if (isCopiedText) return;

    event.preventDefault();
    event.stopPropagation();
    const files = [...data.files];
    insert(async () => {
      const sources = [];
      for (const file of files) {
        const url = await uploadWithProgress(workspace, file, status);
        if (!url) continue;
        const isPicture = file.type.startsWith("image/");
        const linkText = isPicture ? file.name.replace(/\.\w+$/, "") : file.name;
        sources.push(linkSource(isMarkdown, url, linkText, isPicture));
      }
      return sources.join(" ");
    });
  };

  if (!isFile && ["richtext", "markdown", "html"].includes(language)) {
    const tools = [
      ...STYLES.map(([style, name, path]) => iconButton(name, path, () => view?.format(style))),
      button("Link", () => insert(askForLink), "small quiet"),
      button("Image", () => insert(askForPicture), "small quiet"),
      button("Component", () => insert(() => componentSource(workspace)), "small quiet"),
    ];
    control.prepend(toolbar(`Tools for ${label}`, tools, viewButtons));
    host.addEventListener("paste", insertFiles, true);
    host.addEventListener("drop", insertFiles, true);
  }

  show(language === "richtext");
  return control;
}

/**
 * Creates the toolbar. It is a single stop for the Tab key, and the arrow keys move within it.
 * @param {string} label
 * @param {HTMLButtonElement[]} tools
 * @param {HTMLButtonElement[]} viewButtons
 */
function toolbar(label, tools, viewButtons) {
  const buttons = [...tools, ...viewButtons];
  buttons.forEach((tool, index) => {
    tool.tabIndex = index === 0 ? 0 : -1;
    // A click must not take the selection away from the text.
    tool.addEventListener("mousedown", (event) => event.preventDefault());
    tool.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) buttons.at((index + step) % buttons.length)?.focus();
    });
  });
  return make(
    "div",
    { class: "toolbar", role: "toolbar", "aria-label": label },
    ...tools,
    make("div", { class: "views" }, ...viewButtons),
  );
}
