// Restores the original spelling of the markup that nobody edited.
//
// A browser rewrites all the markup in a visual editor: its quotes, entities, case and white space.
// Saving that would make a small edit look like a change to the whole file.

import { diffArrays } from "diff";
import { isEquivalent } from "./markup.js";

/** A comment, a tag, a word, a run of white space, or any other character. */
const TOKEN = /<!--.*?-->|<\/?[a-z](?:[^>"']|"[^"]*"|'[^']*')*>|(?:[\p{L}\p{N}]|&#?\w+;)+|\s+|./gisu;
/** A block's tag, where another block's tag follows it directly. */
const BLOCK_BOUNDARY =
  /(<\/(?:p|h\d|ul|ol|li|table|tr|blockquote|pre|div)>|<[uo]l>)(?=<(?:\/?[uo]l|p|h\d|li|table|tr|blockquote|pre|div)[ >])/g;
/** A diff that takes longer than this many milliseconds is abandoned. */
const DIFF_OPTIONS = { timeout: 500 };

/** @param {string} html @returns {string[]} */
function tokenize(html) {
  return html.match(TOKEN) ?? [];
}

/**
 * What all spellings of a token have in common: a tag's name, or a word with its entities decoded.
 * @param {string} token
 */
function canonicalForm(token) {
  const name = /^<\/?[a-z][\w-]*/i.exec(token)?.[0];
  if (name) return name.toLowerCase();
  if (!token.includes("&")) return token;
  return Object.assign(document.createElement("template"), { innerHTML: token }).content.textContent ?? "";
}

/**
 * Splits `base` into runs, and pairs each with its spelling in `original`. A token that both have
 * is a run by itself, and so is each stretch in which they differ.
 * @param {string[]} base
 * @param {string[]} original
 */
function alignRuns(base, original) {
  /** @type {{ from: number, to: number, text: string }[]} */
  const runs = [];
  let originalIndex = 0;
  let baseIndex = 0;
  let wasShared = true;
  for (const { added, removed, count } of diffArrays(
    base.map(canonicalForm),
    original.map(canonicalForm),
    DIFF_OPTIONS,
  ) ?? []) {
    for (let step = 0; step < count; step++) {
      const isShared = !added && !removed;
      if (isShared || wasShared) runs.push({ from: baseIndex, to: baseIndex, text: "" });
      const run = runs[runs.length - 1] ?? { to: 0, text: "" };
      if (!added) run.to = ++baseIndex;
      if (!removed) run.text += original[originalIndex++];
      wasShared = isShared;
    }
  }
  return runs;
}

/**
 * Returns a function that turns the editor's markup into the source to store.
 * @param {string} source
 * @param {string} respelled what the editor made of the source, before anyone typed
 * @returns {(edited: string) => string}
 */
export function respeller(source, respelled) {
  const base = tokenize(respelled);
  const runs = alignRuns(base, tokenize(source));

  return (edited) => {
    if (edited === respelled) return source;

    // For each token of `base`, find whether it is still there, and what was inserted before it.
    const isKept = base.map(() => false);
    const inserted = [...base, ""].map(() => "");
    const changes = diffArrays(base, tokenize(edited), DIFF_OPTIONS);
    let position = 0;
    for (const { added, removed, count, value } of changes ?? []) {
      if (added) {
        inserted[position] += value.join("");
      } else {
        isKept.fill(!removed, position, position + count);
        position += count;
      }
    }

    // An untouched run gets its original spelling, and any other gets the editor's.
    const parts = runs.map(({ from, to, text }) => {
      const indexes = Array.from({ length: to - from }, (_, step) => from + step);
      const isUntouched = indexes.every((index) => isKept[index] && (index === from || !inserted[index]));
      if (isUntouched) return (from < to ? tidyNewMarkup(inserted[from]) : "") + text;
      return indexes
        .map((index) => tidyNewMarkup(inserted[index]) + (isKept[index] ? base[index] : ""))
        .join("");
    });

    // If the diff timed out, or the result would mean something else, the editor's markup is used.
    const result = parts.join("") + tidyNewMarkup(inserted[base.length]);
    return changes && isEquivalent(result, edited) ? result : tidyNewMarkup(edited);
  };
}

/**
 * Tidies new markup. Each block gets a line of its own, since changes are merged line by line.
 * Browsers turn a space at the end of a line into `&nbsp;`, which is turned back.
 */
function tidyNewMarkup(html = "") {
  return html.replace(BLOCK_BOUNDARY, "$1\n").replace(/(?<!&nbsp;| )&nbsp;(?=<)/g, " ");
}
