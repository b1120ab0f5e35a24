// The visual view, which is Jodit under Pleach's own toolbar.

import { Jodit } from "jodit";
import "jodit/es2021/jodit.min.css";
import "jodit/esm/plugins/select/select.js";
import "jodit/esm/plugins/select-cells/select-cells.js";
import { findUnsupported, forDisplay, forStorage, isEquivalent } from "./markup.js";
import { cleanPasted } from "./paste.js";
import { respeller } from "./spelling.js";

const TABLE =
  "<table><tbody><tr><th><br></th><th><br></th></tr><tr><td><br></td><td><br></td></tr></tbody></table>";
const COMMANDS = { bold: "bold", italic: "italic", ul: "insertUnorderedList", ol: "insertOrderedList" };

const styles = Object.assign(document.createElement("link"), {
  rel: "stylesheet",
  href: new URL("visual.css", import.meta.url).href,
});
await new Promise((loaded) => {
  Object.assign(styles, { onload: loaded, onerror: loaded });
  document.head.prepend(styles);
});

/**
 * Returns what it cannot keep, if it cannot keep this text.
 * @param {HTMLElement} host
 * @param {{ label: string, text: string, onChange: (text: string) => void, warn: (words: string) => void }} options
 * @param {(link: string) => string} pictureAt
 * @returns {import("../text.js").View | string}
 */
export function open(host, { label, text, onChange, warn }, pictureAt) {
  const obstacle = findUnsupported(text);
  if (obstacle) return obstacle;
  const editor = Jodit.make(host.appendChild(document.createElement("div")), {
    toolbar: false,
    statusbar: false,
    showPlaceholder: false,
    spellcheck: true,
    minHeight: "auto",
    tabIndex: 0,
    disablePlugins: ["about", "color", "font", "iframe", "poweredByJodit", "size", "stat"],
    popup: {
      a: Jodit.atom(["link", "unlink"]),
      img: Jodit.atom(["delete"]),
      cells: Jodit.atom(["addcolumn", "addrow", "deleteTable"]),
    },
  });
  Object.assign(editor.editor, {
    role: "textbox",
    ariaLabel: label,
    ariaMultiLine: "true",
    spellcheck: true,
  });
  editor.value = forDisplay(text, pictureAt);
  editor.history.clear();
  const loaded = forStorage(editor.value);
  // Loose text is put into a paragraph, which changes nothing that matters.
  if (!isEquivalent(loaded.replace(/<\/?p>/g, ""), forStorage(text).replace(/<\/?p>/g, ""))) {
    editor.destruct();
    host.replaceChildren();
    return "this text’s markup as it is";
  }
  const respell = respeller(text, loaded);
  const changed = () => onChange(respell(forStorage(editor.value)));
  editor.events.on("change", changed);
  editor.editor.addEventListener("input", changed);

  /** @param {string} source */
  const insert = (source) => {
    editor.selection.insertHTML(forDisplay(source, pictureAt));
    changed();
  };
  editor.editor.addEventListener("paste", (event) => {
    const html = event instanceof ClipboardEvent && event.clipboardData?.getData("text/html");
    if (!html) return;
    event.preventDefault();
    const { source, lostPictures } = cleanPasted(html);
    insert(source);
    if (lostPictures) warn("Pictures did not come with that text. Add each with Image, or paste it alone.");
  });
  /** @param {Element | null | undefined} cell */
  const enter = (cell) => cell && editor.selection.setCursorIn(cell, !cell.textContent);
  const here = (/** @type {string} */ selector) => {
    const node = editor.selection.current();
    return (node instanceof Element ? node : node?.parentElement)?.closest(`.jodit-wysiwyg ${selector}`);
  };
  // Past the last cell, Tab leaves the editor as it does elsewhere.
  editor.editor.addEventListener("keydown", (event) => {
    const cell = event instanceof KeyboardEvent && event.key === "Tab" && here(":is(td, th)");
    const cells = cell ? [...(cell.closest("table")?.querySelectorAll("td, th") ?? [])] : [];
    if (cell && enter(cells[cells.indexOf(cell) + (event.shiftKey ? -1 : 1)])) event.preventDefault();
  });
  return {
    format(style) {
      editor.selection.focus();
      const isAlready = here(style);
      if (style === "table") {
        insert(TABLE);
        enter(here("table")?.querySelector("th"));
      } else if (style in COMMANDS)
        editor.execCommand(COMMANDS[/** @type {keyof typeof COMMANDS} */ (style)]);
      else editor.execCommand("formatblock", false, isAlready ? "p" : style);
      changed();
    },
    hold() {
      editor.selection.focus();
      const range = editor.selection.range.cloneRange();
      /** @param {string} source */
      const insertThere = (source) => {
        editor.selection.selectRange(range);
        insert(source);
      };
      return { selected: range.toString(), insert: insertThere };
    },
    destroy: () => editor.destruct(),
  };
}
