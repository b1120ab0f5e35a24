// The control for any text: a toolbar, over a visual or a code view.

import { button, escapeHtml, make } from "./dom.js";
import { pickComponent, pickPage, pickPicture, promptFor, uploadWithProgress } from "./pickers.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {"bold" | "italic" | "h2" | "h3" | "ul" | "ol" | "blockquote" | "table"} Style
 *
 * @typedef {object} View
 * @property {(style: Style) => void} format
 * @property {() => { selected: string, insert: (source: string) => void }} hold keeps the place while a dialog is open
 * @property {() => void} destroy
 *
 * @typedef {object} Options
 * @property {string} label
 * @property {string} language
 * @property {string} text
 * @property {boolean} [isFile] a whole file has line numbers, and no toolbar
 * @property {(text: string) => void} onChange
 */

/** Each with its name, and the path that draws it. @type {[Style, string, string][]} */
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

/** @param {boolean} isMarkdown @param {string} url @param {string} words @param {boolean} isPicture */
function linkSource(isMarkdown, url, words, isPicture) {
  if (isMarkdown) {
    const target = url.replaceAll("(", "%28").replaceAll(")", "%29").replaceAll(" ", "%20");
    return `${isPicture ? "!" : ""}[${words.replace(/[[\]\\<]/g, "\\$&")}](${target})`;
  }
  return isPicture
    ? `<img src="${escapeHtml(url)}" alt="${escapeHtml(words)}">`
    : `<a href="${escapeHtml(url)}">${escapeHtml(words)}</a>`;
}

/** @param {Workspace} workspace */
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

/** @param {Options} options @param {Workspace} workspace */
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
  const [status, host] = [make("div"), make("div")];
  const control = make("div", { class: "text-control" }, status, host);
  const warn = (/** @type {string} */ words) =>
    status.replaceChildren(make("p", { class: "notice warn", role: "status" }, words));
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
    views.forEach((switcher, index) => {
      switcher.setAttribute("aria-pressed", String((index === 0) === (view === opened)));
    });
  };
  const views =
    language === "richtext"
      ? [button("Visual", () => show(true), "small quiet"), button("Code", () => show(false), "small quiet")]
      : [];

  /** @param {(selected: string) => Promise<string | undefined>} source */
  const insert = async (source) => {
    const place = view?.hold();
    const inserted = place && (await source(place.selected));
    if (inserted) place.insert(inserted);
  };
  const link = async (/** @type {string} */ selected) => {
    const page = await pickPage();
    return page && linkSource(isMarkdown, page.value, selected || page.title, false);
  };
  const picture = async () => {
    const chosen = await pickPicture(workspace);
    const described =
      chosen && (await promptFor("Describe the image", ["What it shows, for those who cannot see it"]));
    return described && linkSource(isMarkdown, chosen.value, described[0] ?? "", true);
  };
  /** @param {ClipboardEvent | DragEvent} event */
  const receive = (event) => {
    const data = event instanceof ClipboardEvent ? event.clipboardData : event.dataTransfer;
    // A word processor puts a picture of the copied text beside the text itself.
    if (
      !data?.files.length ||
      (event instanceof ClipboardEvent && data.types.includes("text/html") && data.getData("text/plain"))
    )
      return;
    event.preventDefault();
    event.stopPropagation();
    const files = [...data.files];
    insert(async () => {
      const sources = [];
      for (const file of files) {
        const [url, isPicture] = [
          await uploadWithProgress(workspace, file, status),
          file.type.startsWith("image/"),
        ];
        if (url)
          sources.push(
            linkSource(isMarkdown, url, isPicture ? file.name.replace(/\.\w+$/, "") : file.name, isPicture),
          );
      }
      return sources.join(" ");
    });
  };

  if (!isFile && ["richtext", "markdown", "html"].includes(language)) {
    const tools = [
      ...STYLES.map(([style, name, path]) => iconButton(name, path, () => view?.format(style))),
      button("Link", () => insert(link), "small quiet"),
      button("Image", () => insert(picture), "small quiet"),
      button("Component", () => insert(() => componentSource(workspace)), "small quiet"),
    ];
    control.prepend(toolbar(`Tools for ${label}`, tools, views));
    host.addEventListener("paste", receive, true);
    host.addEventListener("drop", receive, true);
  }
  show(language === "richtext");
  return control;
}

/**
 * It is one stop for the Tab key, and the arrows move within it.
 * @param {string} label
 * @param {HTMLButtonElement[]} tools
 * @param {HTMLButtonElement[]} views
 */
function toolbar(label, tools, views) {
  const buttons = [...tools, ...views];
  buttons.forEach((tool, index) => {
    tool.tabIndex = index === 0 ? 0 : -1;
    // The text keeps its selection.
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
    make("div", { class: "views" }, ...views),
  );
}
