// A browser respells all the markup that it edits. This gives the untouched parts their own spelling back.

import { diffArrays } from "diff";
import { isEquivalent } from "./markup.js";

const TOKEN = /<!--.*?-->|<\/?[a-z](?:[^>"']|"[^"]*"|'[^']*')*>|(?:[\p{L}\p{N}]|&#?\w+;)+|\s+|./gisu;
const BLOCKS_MEET =
  /(<\/(?:p|h\d|ul|ol|li|table|tr|blockquote|pre|div)>|<[uo]l>)(?=<(?:\/?[uo]l|p|h\d|li|table|tr|blockquote|pre|div)[ >])/g;
const PATIENCE = { timeout: 500 };

/** @param {string} html @returns {string[]} */
function tokens(html) {
  return html.match(TOKEN) ?? [];
}

/** What all spellings of a token have in common. @param {string} token */
function gist(token) {
  const name = /^<\/?[a-z][\w-]*/i.exec(token)?.[0];
  if (name || !token.includes("&")) return name?.toLowerCase() ?? token;
  return Object.assign(document.createElement("template"), { innerHTML: token }).content.textContent ?? "";
}

/**
 * Returns a function from the editor's markup to the source to store.
 * @param {string} source
 * @param {string} respelled what the editor made of it, before anyone typed
 * @returns {(edited: string) => string}
 */
export function respeller(source, respelled) {
  const [own, base] = [tokens(source), tokens(respelled)];
  /** Runs of `base`, each with how the source spells it. @type {{ from: number, to: number, text: string }[]} */
  const runs = [];
  let [inOwn, inBase, wasSame] = [0, 0, true];
  for (const { added, removed, count } of diffArrays(base.map(gist), own.map(gist), PATIENCE) ?? []) {
    for (let step = 0; step < count; step++) {
      const isSameToken = !added && !removed;
      if (isSameToken || wasSame) runs.push({ from: inBase, to: inBase, text: "" });
      const run = runs[runs.length - 1] ?? { to: 0, text: "" };
      if (!added) run.to = ++inBase;
      if (!removed) run.text += own[inOwn++];
      wasSame = isSameToken;
    }
  }

  return (edited) => {
    if (edited === respelled) return source;
    const kept = base.map(() => false);
    const inserted = [...base, ""].map(() => "");
    const changes = diffArrays(base, tokens(edited), PATIENCE);
    let at = 0;
    for (const { added, removed, count, value } of changes ?? []) {
      if (added) inserted[at] += value.join("");
      else kept.fill(!removed, at, at + count);
      at += added ? 0 : count;
    }
    const parts = runs.map(({ from, to, text }) => {
      const indexes = Array.from({ length: to - from }, (_, step) => from + step);
      if (indexes.every((index) => kept[index] && (index === from || !inserted[index])))
        return (from < to ? inLines(inserted[from]) : "") + text;
      return indexes.map((index) => inLines(inserted[index]) + (kept[index] ? base[index] : "")).join("");
    });
    const result = parts.join("") + inLines(inserted[base.length]);
    return changes && isEquivalent(result, edited) ? result : inLines(edited);
  };
}

/**
 * New blocks get lines of their own, since changes are merged by lines. A space that was typed at
 * the end of a line is one that browsers leave unbreakable, though nobody meant it so.
 */
function inLines(html = "") {
  return html.replace(BLOCKS_MEET, "$1\n").replace(/(?<!&nbsp;| )&nbsp;(?=<)/g, " ");
}
