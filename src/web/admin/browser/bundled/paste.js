// Keeps the meaning of pasted markup, and drops the look of wherever it came from.

import { BASIC_TAGS, BLOCK, EVENT_HANDLER, forStorage, parse, wrapInParagraphs } from "./markup.js";

const ATTRIBUTES = ["href", "src", "alt", "colspan", "rowspan"];
const DROPPED = ["script", "style", "title", "svg", "template"];
/** Each tag, with the style that word processors write for it. @type {[string, RegExp][]} */
const STYLES = [
  ["strong", /font-weight:\s*(bold|[6-9]00)/i],
  ["em", /font-style:\s*italic/i],
  ["s", /text-decoration[^;]*line-through/i],
  ["sup", /vertical-align:\s*super/i],
  ["sub", /vertical-align:\s*sub/i],
];

/** @param {Element} element */
function styleOf(element) {
  return element.getAttribute("style") ?? "";
}

/** @param {Element} element @param {string} tag */
function wrapContent(element, tag) {
  const paragraphs = [...element.querySelectorAll("p")];
  for (const holder of paragraphs.length ? paragraphs : [element]) {
    const wrapper = element.ownerDocument.createElement(tag);
    wrapper.append(...holder.childNodes);
    holder.append(wrapper);
  }
}

/** Word writes a list as paragraphs, each with its level and its own bullet. @param {DocumentFragment} root */
function makeLists(root) {
  /** The lists that the last item is in, the outermost first. @type {Element[]} */
  let open = [];
  for (const paragraph of root.querySelectorAll("p")) {
    const level = Number(/mso-list:\s*l\d+ level(\d)/i.exec(styleOf(paragraph))?.[1]);
    if (!level) continue;
    const bullet = [...paragraph.querySelectorAll("span")].find((it) =>
      /mso-list:\s*ignore/i.test(styleOf(it)),
    );
    const tag = /^\s*\(?\w+[.)]/.test(bullet?.textContent ?? "") ? "ol" : "ul";
    bullet?.remove();
    open = paragraph.previousElementSibling === open[0] ? open.slice(0, level) : [];
    if (open.length < level) {
      const [list, above] = [root.ownerDocument.createElement(tag), open.at(-1)?.lastElementChild];
      if (above) above.append(list);
      else paragraph.before(list);
      open.push(list);
    }
    const item = root.ownerDocument.createElement("li");
    item.append(...paragraph.childNodes);
    open.at(-1)?.append(item);
    paragraph.remove();
  }
}

/** For a block whose tags are about to go, and whose lines would then run into their neighbours. @param {Element} block */
function keepApart(block) {
  if (block.closest("pre, a")) block.append(block.nextSibling ? "\n" : "");
  else if (!block.querySelector(":scope > :is(li, dt, dd)")) wrapInParagraphs(block);
}

/** @param {Element} element */
function simplify(element) {
  const [name, style] = [element.localName, styleOf(element)];
  const isComponent = name === "pleach-component";
  if (name === "strike") wrapContent(element, "s");
  for (const [tag, pattern] of ["span", "font"].includes(name) ? STYLES : []) {
    // A heading is bold already.
    const isImplied =
      tag === "strong" && element.closest("h1, h2, h3, h4, h5, h6, th, b:not([style]), strong");
    if (pattern.test(style) && !isImplied) wrapContent(element, tag);
  }
  // Google Docs wraps everything in a <b> that is not bold.
  const isWrapper = name === "b" && /font-weight:\s*normal/i.test(style);
  if (DROPPED.includes(name)) element.remove();
  else if (isWrapper || !(BASIC_TAGS.includes(name) || isComponent)) {
    if (BLOCK.test(name) || name === "figcaption") keepApart(element);
    element.replaceWith(...element.childNodes);
  }
  for (const attribute of element.getAttributeNames()) {
    const isKept = ATTRIBUTES.includes(attribute) || (isComponent && !/^(on|style)/.test(attribute));
    if (!isKept) element.removeAttribute(attribute);
  }
}

/** With how many pictures stayed behind, as files on the computer. @param {string} html */
export function cleanPasted(html) {
  const template = parse(forStorage(html.replace(EVENT_HANDLER, "onnothing")).replace(/<!--.*?-->/gs, ""));
  const local = [...template.content.querySelectorAll("img")].filter((picture) =>
    /^(file|cid|blob):/i.test(picture.getAttribute("src") ?? ""),
  );
  for (const picture of local) picture.remove();
  makeLists(template.content);
  [...template.content.querySelectorAll("*")].reverse().forEach(simplify);
  return { source: template.innerHTML, lostPictures: local.length };
}
