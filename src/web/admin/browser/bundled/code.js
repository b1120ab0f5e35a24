// The code view of a text control, which is built on CodeMirror.

import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { css } from "@codemirror/lang-css";
import { html } from "@codemirror/lang-html";
import { markdown, markdownLanguage } from "@codemirror/lang-markdown";
import { HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { javascript } from "@codemirror/legacy-modes/mode/javascript";
import { rust } from "@codemirror/legacy-modes/mode/rust";
import { toml } from "@codemirror/legacy-modes/mode/toml";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { tags } from "@lezer/highlight";

/** @typedef {import("../text.js").Style} Style */

/** @type {Record<string, () => import("@codemirror/state").Extension>} */
const LANGUAGES = {
  markdown: () => markdown({ base: markdownLanguage, completeHTMLTags: false }),
  html,
  richtext: html,
  template: html,
  css,
  javascript: () => StreamLanguage.define(javascript),
  // Rhai is close enough to Rust to be highlighted as Rust.
  script: () => StreamLanguage.define(rust),
  toml: () => StreamLanguage.define(toml),
};

const COLOURS = HighlightStyle.define([
  { tag: [tags.heading, tags.strong], fontWeight: "700" },
  { tag: tags.emphasis, fontStyle: "italic" },
  { tag: [tags.comment, tags.processingInstruction], color: "var(--muted)" },
  { tag: [tags.tagName, tags.keyword], color: "var(--warn)" },
  { tag: [tags.string, tags.monospace], color: "var(--good)" },
  { tag: [tags.link, tags.url, tags.attributeName, tags.propertyName], color: "var(--info)" },
  { tag: [tags.number, tags.atom, tags.bool], color: "var(--code-constant)" },
]);

/** The HTML that each style puts before and after the selection. @type {Record<Style, [string, string]>} */
const HTML_MARKS = {
  bold: ["<strong>", "</strong>"],
  italic: ["<em>", "</em>"],
  h2: ["<h2>", "</h2>"],
  h3: ["<h3>", "</h3>"],
  ul: ["<ul>\n<li>", "</li>\n</ul>"],
  ol: ["<ol>\n<li>", "</li>\n</ol>"],
  blockquote: ["<blockquote>", "</blockquote>"],
  table: ["<table>\n<tr><th>", "</th><th></th></tr>\n<tr><td></td><td></td></tr>\n</table>"],
};

/**
 * The Markdown for each style. A pair goes around the selection, and a string starts each line.
 * @type {Record<Style, string | [string, string]>}
 */
const MARKDOWN_MARKS = {
  bold: ["**", "**"],
  italic: ["*", "*"],
  h2: "## ",
  h3: "### ",
  ul: "- ",
  ol: "1. ",
  blockquote: "> ",
  table: ["\n| ", " |  |\n| --- | --- |\n|  |  |\n"],
};

/**
 * Starts each selected line with `prefix`, in place of any heading, list or quotation marker.
 * A line that has this prefix already loses it.
 * @param {EditorView} view
 * @param {string} prefix
 */
function toggleLinePrefix(view, prefix) {
  const { doc, selection } = view.state;
  const { from, to } = selection.main;
  const edits = [];
  for (let number = doc.lineAt(from).number; number <= doc.lineAt(to).number; number++) {
    const line = doc.line(number);
    const [oldPrefix = ""] = /^(#+|[->]|\d+\.) /.exec(line.text) ?? [];
    edits.push({
      from: line.from,
      to: line.from + oldPrefix.length,
      insert: oldPrefix === prefix ? "" : prefix,
    });
  }

  const changes = view.state.changes(edits);
  view.dispatch({ changes, selection: selection.map(changes, 1) });
}

/** @param {EditorView} view @param {[string, string]} marks */
function wrapSelection(view, [before, after]) {
  const { from, to } = view.state.selection.main;
  view.dispatch({
    changes: [
      { from, insert: before },
      { from: to, insert: after },
    ],
    selection: { anchor: from + before.length, head: to + before.length },
  });
}

/**
 * Opens the code view in `host`.
 * @param {HTMLElement} host
 * @param {import("../text.js").Options} options
 * @returns {import("../text.js").View}
 */
export function open(host, { label, language, text, isFile, onChange }) {
  /** @param {Style} style */
  const format = (style) => {
    const marks = (language === "markdown" ? MARKDOWN_MARKS : HTML_MARKS)[style];
    if (typeof marks === "string") toggleLinePrefix(view, marks);
    else wrapSelection(view, marks);
    view.focus();
    // This tells CodeMirror that a shortcut has been handled.
    return true;
  };
  const shortcuts = isFile
    ? []
    : [
        { key: "Mod-b", run: () => format("bold") },
        { key: "Mod-i", run: () => format("italic") },
      ];

  const view = new EditorView({
    parent: host,
    doc: text,
    extensions: [
      LANGUAGES[language]?.() ?? [],
      isFile ? lineNumbers() : [],
      history(),
      keymap.of([...shortcuts, ...defaultKeymap, ...historyKeymap]),
      syntaxHighlighting(COLOURS),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({
        "aria-label": label,
        tabindex: "0",
        spellcheck: String(language === "markdown"),
      }),
      EditorView.updateListener.of((update) => update.docChanged && onChange(update.state.doc.toString())),
    ],
  });

  /** @param {string} source */
  const insert = (source) => {
    view.dispatch(view.state.replaceSelection(source));
    view.focus();
  };
  const saveSelection = () => ({
    selected: view.state.sliceDoc(view.state.selection.main.from, view.state.selection.main.to),
    insert,
  });
  return { format, saveSelection, destroy: () => view.destroy() };
}
