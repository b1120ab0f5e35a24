// Gives the editor's form its tabs, controls and previews.

import { encodePath, slugOf } from "./api.js";
import { findAll, findField, make, setValue } from "./dom.js";
import { livePreview } from "./live.js";
import { withPicker } from "./pickers.js";
import { addSaveShortcut } from "./saving.js";
import { isStructured, slotControl } from "./slots.js";
import { textControl } from "./text.js";
import { Workspace } from "./workspace.js";

/** @param {HTMLFormElement} form */
export function enhanceEditor(form) {
  const context = JSON.parse(form.dataset.editor || "{}");
  const value = (/** @type {string} */ name) => findField(form, name)?.value.trim() ?? "";
  const slug = () => value("slug") || slugOf(value("title"));
  const address = () => `/${value("folder")}/${slug()}`.replace(/\/+/g, "/").replace(/\/$/, "");

  const workspace = new Workspace(
    context.vocabulary ?? { editors: [], components: [] },
    context.pictures ?? {},
    context.assets_folder,
  );
  // A new page has a folder of its own once it is saved.
  form.addEventListener("saved", () => {
    workspace.folder = JSON.parse(form.dataset.editor || "{}").assets_folder;
  });
  const uploads = findField(form, "uploads");
  for (const upload of JSON.parse(uploads?.value || "[]")) workspace.remember(upload);
  workspace.onUpload = () => uploads && setValue(uploads, JSON.stringify(workspace.uploads));

  enhanceText(form, workspace);
  for (const slot of findAll(form, "[data-slot]", HTMLElement)) enhanceSlot(slot, workspace);
  for (const input of findAll(form, "[data-pick]", HTMLInputElement))
    withPicker(input, input.dataset.pick ?? "", workspace);
  form.querySelector(".writing")?.append(livePreview(form));
  makeTabs(findAll(form, "[data-tab]", HTMLElement));

  const follow = () => {
    findField(form, "slug")?.setAttribute("placeholder", slugOf(value("title")));
    for (const card of findAll(form, "[data-result]", HTMLElement))
      showResult(card, form, context.url ?? encodePath(address()));
  };
  form.addEventListener("input", follow);
  follow();
  form.addEventListener("keydown", (event) => {
    // Enter in a field would press the first button, and leave the page in mid-thought.
    if (event.key === "Enter" && event.target instanceof HTMLInputElement) event.preventDefault();
  });
  addSaveShortcut(form);
}

/** @param {HTMLFormElement} form @param {Workspace} workspace */
function enhanceText(form, workspace) {
  const area = findField(form, "text");
  if (!area || !workspace.hasEditors) return;
  const formats = findAll(form, "[name=format]", HTMLInputElement);
  const show = () => {
    const format = formats.find((radio) => radio.checked)?.value;
    const language = format ? (format === "md" ? "markdown" : "richtext") : (area.dataset.language ?? "text");
    const isFile = findField(form, "mode")?.value === "source";
    area.nextElementSibling?.remove();
    area.after(
      textControl(
        { label: "Text", language, text: area.value, isFile, onChange: (text) => setValue(area, text) },
        workspace,
      ),
    );
  };
  area.hidden = true;
  const warning = make(
    "small",
    { hidden: true, role: "status" },
    "What you have written keeps its markup: it is not converted.",
  );
  formats[0]?.closest("fieldset")?.after(warning);
  for (const radio of formats)
    radio.addEventListener("change", () => {
      warning.hidden = !area.value.trim();
      show();
    });
  show();
}

/** The plain fields stay, hidden, and are what the form sends. @param {HTMLElement} slot @param {Workspace} workspace */
function enhanceSlot(slot, workspace) {
  const [select, area] = [slot.querySelector("select"), slot.querySelector("textarea")];
  if (!select || !area) return;
  let value;
  try {
    value = isStructured(select.value, workspace) ? JSON.parse(area.value || "null") : area.value;
  } catch {
    // It was typed by hand, and has to be mended by hand.
    return;
  }
  /** @param {import("./slots.js").Filled} filled */
  const changed = ({ editor, value }) => {
    select.value = editor;
    setValue(area, typeof value === "string" ? value : value === null ? "" : JSON.stringify(value));
  };
  const control = slotControl(slot.dataset.slot ?? "", { editor: select.value, value }, changed, workspace);
  if (slot.dataset.hint) control.append(make("small", {}, slot.dataset.hint));
  slot.hidden = true;
  slot.after(control);
}

/** @param {HTMLElement[]} panels */
function makeTabs(panels) {
  const tabs = panels.map((panel, index) => {
    Object.assign(panel, { id: `panel-${index}`, role: "tabpanel", ariaLabel: panel.dataset.tab });
    /** @param {KeyboardEvent} event */
    const keydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) select((index + step + panels.length) % panels.length)?.focus();
    };
    return make(
      "button",
      { type: "button", role: "tab", "aria-controls": panel.id, click: () => select(index), keydown },
      panel.dataset.tab,
    );
  });
  /** @param {number} chosen @returns {HTMLElement | undefined} */
  const select = (chosen) => {
    tabs.forEach((tab, index) => {
      Object.assign(tab, { ariaSelected: String(index === chosen), tabIndex: index === chosen ? 0 : -1 });
      panels[index]?.toggleAttribute("hidden", index !== chosen);
    });
    return tabs[chosen];
  };
  select(0);
  panels[0]?.before(
    make("div", { class: "tabs", role: "tablist", "aria-label": "Parts of the page" }, ...tabs),
  );
}

/** How a search engine might list the page. @param {HTMLElement} card @param {HTMLFormElement} form @param {string} url */
function showResult(card, form, url) {
  const { site, slogan, origin } = card.dataset;
  const typed = (/** @type {string} */ name) =>
    findField(form, name)?.value.trim() || findField(form, name)?.placeholder;
  const cut = (/** @type {string} */ text, /** @type {number} */ length) =>
    [...text].length > length ? `${[...text].slice(0, length).join("")}…` : text;
  const usual = (url === "/" ? [site, slogan] : [typed("title"), site]).filter(Boolean).join(" :: ");
  card.hidden = false;
  card.replaceChildren(
    make("small", {}, `${origin || location.origin}${decodeURI(url)}`),
    make("strong", {}, cut(typed("set:meta_title") || usual, 60)),
    make(
      "span",
      {},
      cut(
        typed("set:description") || slogan || "With no description, a search engine picks some of the text.",
        160,
      ),
    ),
  );
}
