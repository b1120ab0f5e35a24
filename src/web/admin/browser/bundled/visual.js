// The visual view of a text control, which is built on Jodit but uses Pleach's own toolbar.

import { Jodit } from "jodit";
import "jodit/es2021/jodit.min.css";
import "jodit/esm/plugins/select/select.js";
import "jodit/esm/plugins/select-cells/select-cells.js";
import { findUnsupported, forDisplay, forStorage, isEquivalent } from "./markup.js";
import { cleanPasted } from "./paste.js";
import { respeller } from "./spelling.js";

const EMPTY_TABLE =
  "<table><tbody><tr><th><br></th><th><br></th></tr><tr><td><br></td><td><br></td></tr></tbody></table>";
/** Jodit's command for each style that is not simply a block's tag. */
const COMMANDS = { bold: "bold", italic: "italic", ul: "insertUnorderedList", ol: "insertOrderedList" };

// Importing this module waits for its styles, so that the editor never appears without them.
const styles = Object.assign(document.createElement("link"), {
  rel: "stylesheet",
  href: new URL("visual.css", import.meta.url).href,
});
await new Promise((loaded) => {
  Object.assign(styles, { onload: loaded, onerror: loaded });
  document.head.prepend(styles);
});

/**
 * Opens the visual view in `host`. If that would lose part of the text, it opens nothing, and
 * returns a description of that part.
 * @param {HTMLElement} host
 * @param {{ label: string, text: string, onChange: (text: string) => void, warn: (message: string) => void }} options
 * @param {(link: string) => string} pictureAt
 * @returns {import("../text.js").View | string}
 */
export function open(host, { label, text, onChange, warn }, pictureAt) {
  const unsupported = findUnsupported(text);
  if (unsupported) return unsupported;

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
  // Paragraph tags are ignored here, since the editor harmlessly wraps loose text in them.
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
  const putCursorIn = (cell) => cell && editor.selection.setCursorIn(cell, !cell.textContent);
  const closestToCursor = (/** @type {string} */ selector) => {
    const node = editor.selection.current();
    return (node instanceof Element ? node : node?.parentElement)?.closest(`.jodit-wysiwyg ${selector}`);
  };
  // In a table, Tab moves from cell to cell. After the last cell, it leaves the editor as usual.
  editor.editor.addEventListener("keydown", (event) => {
    const cell = event instanceof KeyboardEvent && event.key === "Tab" && closestToCursor(":is(td, th)");
    if (!cell) return;
    const cells = [...(cell.closest("table")?.querySelectorAll("td, th") ?? [])];
    if (putCursorIn(cells[cells.indexOf(cell) + (event.shiftKey ? -1 : 1)])) event.preventDefault();
  });

  return {
    format(style) {
      editor.selection.focus();
      const hasStyle = closestToCursor(style);
      if (style === "table") {
        insert(EMPTY_TABLE);
        putCursorIn(closestToCursor("table")?.querySelector("th"));
      } else if (style in COMMANDS) {
        editor.execCommand(COMMANDS[/** @type {keyof typeof COMMANDS} */ (style)]);
      } else {
        editor.execCommand("formatblock", false, hasStyle ? "p" : style);
      }
      changed();
    },
    saveSelection() {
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
