// Makes and finds elements.

/**
 * A function among the attributes listens for the event that it is named after.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | undefined | ((event: any) => unknown)>} attributes
 * @param {(Node | string | false | undefined)[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (typeof value === "string") element.setAttribute(name, value);
    else if (value) element.setAttribute(name, "");
  }
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/**
 * @param {string} words
 * @param {() => unknown} click
 * @param {string} look
 * @param {string} [label] for a button whose words do not say enough
 */
export function button(words, click, look = "", label = undefined) {
  return make(
    "button",
    { type: "button", class: `button ${look}`, click, "aria-label": label, title: label },
    words,
  );
}

/**
 * @template {Element} Kind
 * @param {ParentNode} root
 * @param {string} selector
 * @param {new () => Kind} kind
 * @returns {Kind[]}
 */
export function findAll(root, selector, kind) {
  return [...root.querySelectorAll(selector)].flatMap((element) =>
    element instanceof kind ? [element] : [],
  );
}

/**
 * @param {HTMLFormElement} form
 * @param {string} name
 */
export function findField(form, name) {
  const found = form.querySelector(`[name="${CSS.escape(name)}"]`);
  const isField = found instanceof HTMLInputElement || found instanceof HTMLTextAreaElement;
  return isField ? found : undefined;
}

/**
 * Sets a field as typing would.
 * @param {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} input
 * @param {string} value
 */
export function setValue(input, value) {
  input.value = value;
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/** @param {unknown} error */
export function errorNotice(error) {
  const text = error instanceof Error ? error.message : String(error);
  const parts = (text.charAt(0).toUpperCase() + text.slice(1)).split("`");
  return make(
    "p",
    { class: "notice bad", role: "alert" },
    ...parts.map((part, index) => (index % 2 ? make("code", {}, part) : part)),
  );
}

/** @param {string} text */
export function escapeHtml(text) {
  return text
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replaceAll('"', "&quot;");
}
