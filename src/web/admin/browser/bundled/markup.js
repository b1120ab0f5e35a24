// Inspects and converts HTML inside a <template>, where nothing in it can load or run.

/** The tags that survive a paste. */
export const BASIC_TAGS =
  "a b blockquote br caption code dd del dl dt em h1 h2 h3 h4 h5 h6 hr i img li ol p pre s strong sub sup table tbody td tfoot th thead tr u ul".split(
    " ",
  );
/** The tags that the visual editor can edit without losing them. */
const SUPPORTED_TAGS = new Set([
  ...BASIC_TAGS,
  ..."abbr address article aside big center cite col colgroup dfn div figcaption figure font footer header ins kbd mark pleach-component q samp section small span strike time tt var wbr".split(
    " ",
  ),
]);
export const BLOCK =
  /^(address|article|aside|blockquote|center|div|dl|figure|footer|h\d|header|hr|ol|p|pre|section|table|ul)$/i;
/** Holds a picture's real link, while its `src` is a URL at which it can be shown. */
const LINK_ATTRIBUTE = "data-pleach-src";

/** The name of an attribute such as `onclick`. Browsers log an error for one even if it cannot run. */
export const EVENT_HANDLER = /(?<=<[a-z][^<>]*\s)on\w+(?=\s*=)/gi;

/** @param {string} html */
export function parse(html) {
  return Object.assign(document.createElement("template"), { innerHTML: html });
}

/**
 * Describes the first thing in `html` that the visual editor would lose, or that is unsafe in it.
 * Returns `undefined` if there is none.
 * @param {string} html
 */
export function findUnsupported(html) {
  if (/<(!doctype|html|head|body|frameset)[\s>]/i.test(html)) return "a whole document’s head and frame";
  if (html.match(EVENT_HANDLER)) return "the code in this text’s tags";

  for (const element of parse(html).content.querySelectorAll("*")) {
    if (!SUPPORTED_TAGS.has(element.localName)) return `this text’s <${element.localName}>`;
    const unsafeName = element.getAttributeNames().find((name) => name.startsWith("on") || name === "srcset");
    if (unsafeName) return `this text’s ${unsafeName} attribute`;
  }
  return undefined;
}

/**
 * Wraps the text and inline elements between blocks in paragraphs, as the visual editor does.
 * @param {Element | DocumentFragment} parent
 */
export function wrapInParagraphs(parent) {
  /** @type {HTMLElement | undefined} */
  let paragraph;
  for (const node of [...parent.childNodes]) {
    const isFiller = node instanceof Comment || (node instanceof Text && !node.data.trim());
    if (BLOCK.test(node.nodeName)) paragraph = undefined;
    else if (!isFiller) paragraph ??= parent.insertBefore(parent.ownerDocument.createElement("p"), node);
    paragraph?.append(node);
  }
}

/** @param {string} html */
function normalize(html) {
  const template = parse(html);
  wrapInParagraphs(template.content);
  return template.innerHTML
    .replace(/([ \t\n]|&nbsp;)+/g, " ")
    .replaceAll("> <", "><")
    .replace(/ ?(<\/?p>) ?/g, "$1")
    .trim();
}

/**
 * Whether a browser parses both into the same document, apart from white space between tags.
 * @param {string} first
 * @param {string} second
 */
export function isEquivalent(first, second) {
  return normalize(first) === normalize(second);
}

/**
 * Points each picture at a URL where it can be shown, even if it is not published yet.
 * @param {string} html
 * @param {(link: string) => string} pictureAt
 */
export function forDisplay(html, pictureAt) {
  const template = parse(html);
  for (const picture of template.content.querySelectorAll("img[src]")) {
    const link = picture.getAttribute("src") ?? "";
    picture.setAttribute(LINK_ATTRIBUTE, link);
    picture.setAttribute("src", pictureAt(link));
  }
  return template.innerHTML;
}

/**
 * Undoes {@link forDisplay}. The markup of an empty editor becomes an empty string.
 * @param {string} html
 */
export function forStorage(html) {
  const template = parse(html);
  for (const picture of template.content.querySelectorAll(`img[${LINK_ATTRIBUTE}]`)) {
    picture.setAttribute("src", picture.getAttribute(LINK_ATTRIBUTE) ?? "");
    picture.removeAttribute(LINK_ATTRIBUTE);
  }
  return template.innerHTML === "<p><br></p>" ? "" : template.innerHTML;
}
