// The code view, which is CodeMirror.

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
  // Rhai looks enough like Rust.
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

/** What goes before and after the selection. @type {Record<Style, [string, string]>} */
const IN_HTML = {
  bold: ["<strong>", "</strong>"],
  italic: ["<em>", "</em>"],
  h2: ["<h2>", "</h2>"],
  h3: ["<h3>", "</h3>"],
  ul: ["<ul>\n<li>", "</li>\n</ul>"],
  ol: ["<ol>\n<li>", "</li>\n</ol>"],
  blockquote: ["<blockquote>", "</blockquote>"],
  table: ["<table>\n<tr><th>", "</th><th></th></tr>\n<tr><td></td><td></td></tr>\n</table>"],
};

/** A text alone goes before each line. @type {Record<Style, string | [string, string]>} */
const IN_MARKDOWN = {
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
 * @param {HTMLElement} host
 * @param {import("../text.js").Options} options
 * @returns {import("../text.js").View}
 */
export function open(host, { label, language, text, isFile, onChange }) {
  /** @param {Style} style */
  const format = (style) => {
    const marks = (language === "markdown" ? IN_MARKDOWN : IN_HTML)[style];
    const { doc, selection } = view.state;
    const { from, to } = selection.main;
    if (typeof marks === "string") {
      const changes = [];
      for (let number = doc.lineAt(from).number; number <= doc.lineAt(to).number; number++) {
        const line = doc.line(number);
        const [old = ""] = /^(#+|[->]|\d+\.) /.exec(line.text) ?? [];
        changes.push({ from: line.from, to: line.from + old.length, insert: old === marks ? "" : marks });
      }
      const made = view.state.changes(changes);
      view.dispatch({ changes: made, selection: selection.map(made, 1) });
    } else {
      const [before, after] = marks;
      view.dispatch({
        changes: [
          { from, insert: before },
          { from: to, insert: after },
        ],
        selection: { anchor: from + before.length, head: to + before.length },
      });
    }
    view.focus();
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
  const hold = () => ({
    selected: view.state.sliceDoc(view.state.selection.main.from, view.state.selection.main.to),
    insert,
  });
  return { format, hold, destroy: () => view.destroy() };
}
