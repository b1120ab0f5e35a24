// The control for a slot: a choice of editor, and that editor's own control.

import { button, make } from "./dom.js";
import { pickComponent, pickPage, withPicker } from "./pickers.js";
import { textControl } from "./text.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {{ editor: string, value: any }} Filled
 * @typedef {(label: string, value: any, onChange: (value: any) => void, workspace: Workspace) => HTMLElement} Control
 */

/** @type {Record<string, Control>} */
const STRUCTURED = { image: imageControl, pages: pagesControl, widgets: widgetsControl, tabs: tabsControl };

/** @param {string} editor @param {Workspace} workspace */
function controlOf(editor, workspace) {
  return workspace.vocabulary.editors.find(({ name }) => name === editor)?.control ?? "text";
}

/** Whether its value is more than text. @param {string} editor @param {Workspace} workspace */
export function isStructured(editor, workspace) {
  return controlOf(editor, workspace) in STRUCTURED;
}

/**
 * @param {string} label
 * @param {Filled} filled
 * @param {(filled: Filled) => void} onChange
 * @param {Workspace} workspace
 */
export function slotControl(label, { editor, value }, onChange, workspace) {
  const options = workspace.vocabulary.editors.map(({ name, label }) =>
    make("option", { value: name, selected: name === editor }, label),
  );
  const select = make("select", { "aria-label": `Editor for ${label}` }, ...options);
  const body = make("div");
  /** What each editor held when it was left, so that trying another loses nothing. */
  const earlier = new Map();
  const show = () => {
    const language = controlOf(editor, workspace);
    /** @param {any} typed */
    const changed = (typed) => {
      value = typed;
      onChange({ editor, value });
    };
    const control = language === "page" ? pageControl : STRUCTURED[language];
    body.replaceChildren(
      control?.(label, value, changed, workspace) ??
        textControl({ label, language, text: value ?? "", onChange: changed }, workspace),
    );
  };
  select.addEventListener("change", () => {
    const isProse = (/** @type {string} */ name) =>
      !isStructured(name, workspace) && controlOf(name, workspace) !== "page";
    const asTab =
      controlOf(select.value, workspace) === "tabs" && value ? [{ title: label, editor, value }] : null;
    earlier.set(editor, value);
    value = isProse(editor) && isProse(select.value) ? value : (earlier.get(select.value) ?? asTab);
    editor = select.value;
    onChange({ editor, value });
    show();
  });
  show();
  const head = make("div", { class: "slot-head" }, make("span", { class: "label" }, label), select);
  return make("div", { class: "slot", role: "group", "aria-label": `The slot ${label}` }, head, body);
}

/** @param {string} label @param {string | undefined} value @param {(text: string) => void} onChange */
function lineInput(label, value, onChange) {
  const input = make("input", { value: value ?? "", "aria-label": label, placeholder: label });
  input.addEventListener("input", () => onChange(input.value));
  return input;
}

/** @type {Control} */
function pageControl(label, value, onChange) {
  return withPicker(lineInput(`Page for ${label}`, value, onChange), "page");
}

/** @type {Control} */
function imageControl(label, value, onChange, workspace) {
  const image = { src: "", alt: "", ...value };
  const picture = make("img", { class: "chosen-picture", alt: "" });
  const show = () => {
    picture.hidden = !image.src;
    picture.src = workspace.pictureAt(image.src);
  };
  const setter = (/** @type {string} */ key) => (/** @type {string} */ text) => {
    image[key] = text;
    show();
    onChange(image.src ? { ...image } : null);
  };
  show();
  const source = withPicker(lineInput(`Image for ${label}`, image.src, setter("src")), "picture", workspace);
  return make(
    "div",
    { class: "item" },
    picture,
    source,
    lineInput("What it shows", image.alt, setter("alt")),
  );
}

/**
 * Things in an order, which can be added, moved and removed.
 * @template Item
 * @param {Item[] | null} given
 * @param {(items: Item[] | null) => void} onChange
 * @param {object} kind
 * @param {string} kind.noun
 * @param {() => Promise<Item | undefined>} kind.create
 * @param {(item: Item, replace: (item: Item) => void) => [Node, ...Node[]]} kind.show its heading, and the rest
 */
function listControl(given, onChange, { noun, create, show }) {
  const list = make("div", { class: "items" });
  /** @type {WeakMap<Element, Item>} */
  const items = new WeakMap();
  const changed = () => {
    const now = [...list.children].map((row) => items.get(row)).filter((item) => item !== undefined);
    onChange(now.length ? now : null);
  };
  /** @param {Item} item */
  const append = (item) => {
    const row = make("div", { class: "item" });
    const [heading, ...rest] = show(item, (replacement) => {
      items.set(row, replacement);
      changed();
    });
    /** @param {string} sign @param {string} name @param {() => void} act */
    const tool = (sign, name, act) => {
      const click = () => {
        act();
        changed();
      };
      return button(sign, click, "small quiet", name);
    };
    // The neighbour is the one that moves, so that the button keeps the focus.
    const up = tool("↑", `Move this ${noun} up`, () => row.after(row.previousElementSibling ?? ""));
    const down = tool("↓", `Move this ${noun} down`, () => row.before(row.nextElementSibling ?? ""));
    const remove = tool("×", `Remove this ${noun}`, () => {
      row.remove();
      add.focus();
    });
    row.append(
      make("div", { class: "item-head" }, make("div", { class: "grow" }, heading), up, down, remove),
      ...rest,
    );
    items.set(row, item);
    list.append(row);
  };
  const addOne = async () => {
    const item = await create();
    if (item === undefined) return;
    append(item);
    changed();
    list.lastElementChild?.querySelector("input")?.focus();
  };
  const add = button(`Add a ${noun}`, addOne, "small");
  given?.forEach(append);
  return make("div", { class: "items" }, list, make("div", {}, add));
}

/** @type {Control} */
function pagesControl(_label, value, onChange) {
  return listControl(value, onChange, {
    noun: "page",
    create: async () => (await pickPage())?.value,
    show: (/** @type {string} */ page, replace) => [lineInput("Page", page, replace)],
  });
}

/** @type {Control} */
function widgetsControl(_label, value, onChange, workspace) {
  return listControl(value, onChange, {
    noun: "widget",
    create: async () => {
      const component = await pickComponent(workspace);
      return component && { widget: component.name, settings: {} };
    },
    show: (/** @type {{ widget: string, settings: Record<string, unknown> }} */ item, replace) => {
      const takes = workspace.vocabulary.components.find(({ name }) => name === item.widget)?.takes ?? [];
      const settings = { ...item.settings };
      const fields = [...new Set([...takes, ...Object.keys(settings)])]
        .filter((name) => typeof settings[name] !== "object")
        .map((name) => {
          const input = make("input", { value: String(settings[name] ?? "") });
          input.addEventListener("input", () => {
            if (input.value) settings[name] = input.value;
            else delete settings[name];
            replace({ ...item, settings: { ...settings } });
          });
          return make("label", { class: "field" }, name, input);
        });
      return [make("strong", {}, item.widget), ...fields];
    },
  });
}

/** @type {Control} */
function tabsControl(_label, value, onChange, workspace) {
  return listControl(value, onChange, {
    noun: "tab",
    create: async () => ({ title: "", editor: "markdown", value: "" }),
    show: (/** @type {Filled & { title: string }} */ tab, replace) => {
      /** @param {object} part */
      const update = (part) => {
        tab = { ...tab, ...part };
        replace(tab);
      };
      return [
        lineInput("Title of the tab", tab.title, (title) => update({ title })),
        slotControl("Content of the tab", tab, update, workspace),
      ];
    },
  });
}
