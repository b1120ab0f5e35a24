// Cleans pasted HTML. It keeps the structure and emphasis, and drops the styling of its source.

import { BASIC_TAGS, BLOCK, EVENT_HANDLER, forStorage, parse, wrapInParagraphs } from "./markup.js";

const ALLOWED_ATTRIBUTES = ["href", "src", "alt", "colspan", "rowspan"];
/** These are removed with their content. Any other unwanted tag leaves its content behind. */
const DROPPED_TAGS = ["script", "style", "title", "svg", "template"];
/** Each tag, with the CSS that word processors write in its place. @type {[string, RegExp][]} */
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

/**
 * Wraps an element's content in `tag`. If it has paragraphs, the content of each is wrapped instead.
 * @param {Element} element
 * @param {string} tag
 */
function wrapContent(element, tag) {
  const paragraphs = [...element.querySelectorAll("p")];
  for (const holder of paragraphs.length ? paragraphs : [element]) {
    const wrapper = element.ownerDocument.createElement(tag);
    wrapper.append(...holder.childNodes);
    holder.append(wrapper);
  }
}

/**
 * Turns Word's lists into real ones. Word writes each item as a paragraph, with a level and a bullet.
 * @param {DocumentFragment} root
 */
function makeLists(root) {
  /** The lists that the last item is in, the outermost first. @type {Element[]} */
  let openLists = [];
  for (const paragraph of root.querySelectorAll("p")) {
    const level = Number(/mso-list:\s*l\d+ level(\d)/i.exec(styleOf(paragraph))?.[1]);
    if (!level) continue;

    const bullet = [...paragraph.querySelectorAll("span")].find((span) =>
      /mso-list:\s*ignore/i.test(styleOf(span)),
    );
    const tag = /^\s*\(?\w+[.)]/.test(bullet?.textContent ?? "") ? "ol" : "ul";
    bullet?.remove();

    openLists = paragraph.previousElementSibling === openLists[0] ? openLists.slice(0, level) : [];
    if (openLists.length < level) {
      const list = root.ownerDocument.createElement(tag);
      const parentItem = openLists.at(-1)?.lastElementChild;
      if (parentItem) parentItem.append(list);
      else paragraph.before(list);
      openLists.push(list);
    }

    const item = root.ownerDocument.createElement("li");
    item.append(...paragraph.childNodes);
    openLists.at(-1)?.append(item);
    paragraph.remove();
  }
}

/**
 * Keeps a block's text apart from its neighbours' text, before the block's own tags are removed.
 * @param {Element} block
 */
function keepApart(block) {
  if (block.closest("pre, a")) block.append(block.nextSibling ? "\n" : "");
  else if (!block.querySelector(":scope > :is(li, dt, dd)")) wrapInParagraphs(block);
}

/**
 * Turns an element's styling into tags, and removes whatever a page should not have.
 * @param {Element} element
 */
function simplify(element) {
  const name = element.localName;
  const style = styleOf(element);
  const isComponent = name === "pleach-component";

  if (name === "strike") wrapContent(element, "s");
  if (name === "span" || name === "font") {
    for (const [tag, pattern] of STYLES) {
      // Text in a heading or in bold needs no second <strong>.
      const isImplied =
        tag === "strong" && element.closest("h1, h2, h3, h4, h5, h6, th, b:not([style]), strong");
      if (pattern.test(style) && !isImplied) wrapContent(element, tag);
    }
  }

  // Google Docs wraps everything in a <b> that is not bold.
  const isWrapper = name === "b" && /font-weight:\s*normal/i.test(style);
  if (DROPPED_TAGS.includes(name)) element.remove();
  else if (isWrapper || !(BASIC_TAGS.includes(name) || isComponent)) {
    if (BLOCK.test(name) || name === "figcaption") keepApart(element);
    element.replaceWith(...element.childNodes);
  }

  for (const attribute of element.getAttributeNames()) {
    const isAllowed =
      ALLOWED_ATTRIBUTES.includes(attribute) || (isComponent && !/^(on|style)/.test(attribute));
    if (!isAllowed) element.removeAttribute(attribute);
  }
}

/**
 * Cleans pasted HTML. Also returns how many pictures were dropped because they are local files.
 * @param {string} html
 */
export function cleanPasted(html) {
  const template = parse(forStorage(html.replace(EVENT_HANDLER, "onnothing")).replace(/<!--.*?-->/gs, ""));

  const localPictures = [...template.content.querySelectorAll("img")].filter((picture) =>
    /^(file|cid|blob):/i.test(picture.getAttribute("src") ?? ""),
  );
  for (const picture of localPictures) picture.remove();

  makeLists(template.content);
  // In reverse order, each element is simplified after all that it contains.
  [...template.content.querySelectorAll("*")].reverse().forEach(simplify);
  return { source: template.innerHTML, lostPictures: localPictures.length };
}
