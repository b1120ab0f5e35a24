// Reads markup where nothing in it can load or run.

export const BASIC_TAGS =
  "a b blockquote br caption code dd del dl dt em h1 h2 h3 h4 h5 h6 hr i img li ol p pre s strong sub sup table tbody td tfoot th thead tr u ul".split(
    " ",
  );
const SUPPORTED_TAGS = new Set([
  ...BASIC_TAGS,
  ..."abbr address article aside big center cite col colgroup dfn div figcaption figure font footer header ins kbd mark pleach-component q samp section small span strike time tt var wbr".split(
    " ",
  ),
]);
export const BLOCK =
  /^(address|article|aside|blockquote|center|div|dl|figure|footer|h\d|header|hr|ol|p|pre|section|table|ul)$/i;
const SOURCE = "data-pleach-src";

/** A browser complains of one even where it cannot run. */
export const EVENT_HANDLER = /(?<=<[a-z][^<>]*\s)on\w+(?=\s*=)/gi;

/** @param {string} html */
export function parse(html) {
  return Object.assign(document.createElement("template"), { innerHTML: html });
}

/** What there is in `html` that a visual editor would lose, or must not be given. @param {string} html */
export function findUnsupported(html) {
  if (/<(!doctype|html|head|body|frameset)[\s>]/i.test(html)) return "a whole document’s head and frame";
  if (html.match(EVENT_HANDLER)) return "the code in this text’s tags";
  for (const element of parse(html).content.querySelectorAll("*")) {
    if (!SUPPORTED_TAGS.has(element.localName)) return `this text’s <${element.localName}>`;
    const handler = element.getAttributeNames().find((name) => name.startsWith("on") || name === "srcset");
    if (handler) return `this text’s ${handler} attribute`;
  }
  return undefined;
}

/** Puts what lies loose between blocks into paragraphs, as the visual editor does. @param {Element | DocumentFragment} parent */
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
function inParagraphs(html) {
  const template = parse(html);
  wrapInParagraphs(template.content);
  return template.innerHTML;
}

/** Whether a browser makes the same of both, spaces between tags aside. @param {string} one @param {string} other */
export function isEquivalent(one, other) {
  const [a, b] = [one, other].map((html) =>
    inParagraphs(html)
      .replace(/([ \t\n]|&nbsp;)+/g, " ")
      .replaceAll("> <", "><")
      .replace(/ ?(<\/?p>) ?/g, "$1")
      .trim(),
  );
  return a === b;
}

/** With each picture at an address where it can be seen. @param {string} html @param {(link: string) => string} pictureAt */
export function forDisplay(html, pictureAt) {
  const template = parse(html);
  for (const picture of template.content.querySelectorAll("img[src]")) {
    const link = picture.getAttribute("src") ?? "";
    picture.setAttribute(SOURCE, link);
    picture.setAttribute("src", pictureAt(link));
  }
  return template.innerHTML;
}

/** The other way. @param {string} html */
export function forStorage(html) {
  const template = parse(html);
  for (const picture of template.content.querySelectorAll(`img[${SOURCE}]`)) {
    picture.setAttribute("src", picture.getAttribute(SOURCE) ?? "");
    picture.removeAttribute(SOURCE);
  }
  return template.innerHTML === "<p><br></p>" ? "" : template.innerHTML;
}
