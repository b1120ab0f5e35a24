// Creates and finds elements.

/**
 * Creates an element. An attribute whose value is a function becomes a listener for the event of
 * that name. Attributes and children that are `false` or `undefined` are left out.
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
 * Creates a button that does not submit its form.
 * @param {string} text
 * @param {() => unknown} click
 * @param {string} classes
 * @param {string} [label] the accessible name and tooltip, for a button that shows only a symbol
 */
export function button(text, click, classes = "", label = undefined) {
  return make(
    "button",
    { type: "button", class: `button ${classes}`, click, "aria-label": label, title: label },
    text,
  );
}

/**
 * Finds the elements that match `selector` and are instances of `kind`.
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
 * Finds the first field called `name`, provided that it is an input or a text area.
 * @param {HTMLFormElement} form
 * @param {string} name
 */
export function findField(form, name) {
  const found = form.querySelector(`[name="${CSS.escape(name)}"]`);
  const isField = found instanceof HTMLInputElement || found instanceof HTMLTextAreaElement;
  return isField ? found : undefined;
}

/**
 * Sets a field's value, and fires the `input` event as typing would.
 * @param {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} input
 * @param {string} value
 */
export function setValue(input, value) {
  input.value = value;
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * Creates a notice that shows an error or a message. Parts in backticks are shown as code.
 * @param {unknown} error
 */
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
