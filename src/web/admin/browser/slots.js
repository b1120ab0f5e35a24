// The control for a slot, which is a menu of editors above the chosen editor's control.

import { button, make } from "./dom.js";
import { pickComponent, pickPage, withPicker } from "./pickers.js";
import { textControl } from "./text.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {{ editor: string, value: any }} Filled a slot's content, and the editor that it is for
 * @typedef {(label: string, value: any, onChange: (value: any) => void, workspace: Workspace) => HTMLElement} Control
 */

/** The controls whose value is a list or a table, by name. @type {Record<string, Control>} */
const STRUCTURED_CONTROLS = {
  image: imageControl,
  pages: pagesControl,
  widgets: widgetsControl,
  tabs: tabsControl,
};

/**
 * The name of the control that an editor uses. For a text control, this is its language.
 * @param {string} editor
 * @param {Workspace} workspace
 */
function controlNameOf(editor, workspace) {
  return workspace.vocabulary.editors.find(({ name }) => name === editor)?.control ?? "text";
}

/**
 * Whether an editor's value is a list or a table, as opposed to text.
 * @param {string} editor
 * @param {Workspace} workspace
 */
export function isStructured(editor, workspace) {
  return controlNameOf(editor, workspace) in STRUCTURED_CONTROLS;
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

  const show = () => {
    const language = controlNameOf(editor, workspace);
    /** @param {any} edited */
    const changed = (edited) => {
      value = edited;
      onChange({ editor, value });
    };
    const control = language === "page" ? pageControl : STRUCTURED_CONTROLS[language];
    body.replaceChildren(
      control?.(label, value, changed, workspace) ??
        textControl({ label, language, text: value ?? "", onChange: changed }, workspace),
    );
  };

  /** The last value in each editor, so that trying another editor loses nothing. */
  const valuesByEditor = new Map();
  select.addEventListener("change", () => {
    const isText = (/** @type {string} */ name) =>
      !isStructured(name, workspace) && controlNameOf(name, workspace) !== "page";
    // On a change to tabs, the existing content becomes the first tab.
    const asTab =
      controlNameOf(select.value, workspace) === "tabs" && value ? [{ title: label, editor, value }] : null;

    valuesByEditor.set(editor, value);
    // Text carries over from one text editor to another.
    if (!isText(editor) || !isText(select.value)) value = valuesByEditor.get(select.value) ?? asTab;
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
 * The control for an ordered list, in which items can be added, moved and removed.
 * @template Item
 * @param {Item[] | null} initialItems
 * @param {(items: Item[] | null) => void} onChange
 * @param {object} kind
 * @param {string} kind.noun what the buttons call an item
 * @param {() => Promise<Item | undefined>} kind.create asks for a new item
 * @param {(item: Item, replace: (item: Item) => void) => [Node, ...Node[]]} kind.show makes an item's heading, and then
 *   its other elements
 */
function listControl(initialItems, onChange, { noun, create, show }) {
  const list = make("div", { class: "items" });
  /** @type {WeakMap<Element, Item>} */
  const items = new WeakMap();
  const changed = () => {
    const current = [...list.children].map((row) => items.get(row)).filter((item) => item !== undefined);
    onChange(current.length ? current : null);
  };

  /** @param {Item} item */
  const append = (item) => {
    const row = make("div", { class: "item" });
    const [heading, ...rest] = show(item, (replacement) => {
      items.set(row, replacement);
      changed();
    });

    /** @param {string} symbol @param {string} name @param {() => void} action */
    const rowButton = (symbol, name, action) => {
      const click = () => {
        action();
        changed();
      };
      return button(symbol, click, "small quiet", name);
    };
    // Moving the row would take the focus from its button, so its neighbour is moved instead.
    const up = rowButton("↑", `Move this ${noun} up`, () => row.after(row.previousElementSibling ?? ""));
    const down = rowButton("↓", `Move this ${noun} down`, () => row.before(row.nextElementSibling ?? ""));
    const remove = rowButton("×", `Remove this ${noun}`, () => {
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

  initialItems?.forEach(append);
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
      /** @param {object} changes */
      const update = (changes) => {
        tab = { ...tab, ...changes };
        replace(tab);
      };
      return [
        lineInput("Title of the tab", tab.title, (title) => update({ title })),
        slotControl("Content of the tab", tab, update, workspace),
      ];
    },
  });
}
