// Adds tabs, text controls and previews to the editor's form.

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
  const pagePath = () => `/${value("folder")}/${slug()}`.replace(/\/+/g, "/").replace(/\/$/, "");

  const workspace = new Workspace(
    context.vocabulary ?? { editors: [], components: [] },
    context.pictures ?? {},
    context.assets_folder,
  );
  // Saving a new page gives it a folder, which is where later uploads belong.
  form.addEventListener("saved", () => {
    workspace.folder = JSON.parse(form.dataset.editor || "{}").assets_folder;
  });

  const uploads = findField(form, "uploads");
  for (const upload of JSON.parse(uploads?.value || "[]")) workspace.remember(upload);
  workspace.onUpload = () => {
    if (uploads) setValue(uploads, JSON.stringify(workspace.uploads));
  };

  enhanceText(form, workspace);
  for (const slot of findAll(form, "[data-slot]", HTMLElement)) enhanceSlot(slot, workspace);
  for (const input of findAll(form, "[data-pick]", HTMLInputElement))
    withPicker(input, input.dataset.pick ?? "", workspace);
  form.querySelector(".writing")?.append(livePreview(form));
  makeTabs(findAll(form, "[data-tab]", HTMLElement));

  const updateHints = () => {
    findField(form, "slug")?.setAttribute("placeholder", slugOf(value("title")));
    for (const card of findAll(form, "[data-result]", HTMLElement))
      showSearchResult(card, form, context.url ?? encodePath(pagePath()));
  };
  form.addEventListener("input", updateHints);
  updateHints();

  form.addEventListener("keydown", (event) => {
    // Enter in a field would submit the form and leave the page, probably by accident.
    if (event.key === "Enter" && event.target instanceof HTMLInputElement) event.preventDefault();
  });
  addSaveShortcut(form);
}

/**
 * Hides the main text area behind a text control, which is rebuilt when the format changes.
 * @param {HTMLFormElement} form
 * @param {Workspace} workspace
 */
function enhanceText(form, workspace) {
  const area = findField(form, "text");
  if (!area || !workspace.hasEditors) return;

  const formats = findAll(form, "[name=format]", HTMLInputElement);
  const show = () => {
    const format = formats.find((radio) => radio.checked)?.value;
    let language = area.dataset.language ?? "text";
    if (format) language = format === "md" ? "markdown" : "richtext";
    const isFile = findField(form, "mode")?.value === "source";
    area.nextElementSibling?.remove();
    area.after(
      textControl(
        { label: "Text", language, text: area.value, isFile, onChange: (text) => setValue(area, text) },
        workspace,
      ),
    );
  };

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

  area.hidden = true;
  show();
}

/**
 * Hides a slot's plain fields behind a slot control. The form still sends the plain fields.
 * @param {HTMLElement} slot
 * @param {Workspace} workspace
 */
function enhanceSlot(slot, workspace) {
  const select = slot.querySelector("select");
  const area = slot.querySelector("textarea");
  if (!select || !area) return;

  let value;
  try {
    value = isStructured(select.value, workspace) ? JSON.parse(area.value || "null") : area.value;
  } catch {
    // The plain field stays visible, so that the invalid JSON can be fixed there.
    return;
  }

  /** @param {import("./slots.js").Filled} filled */
  const onChange = ({ editor, value }) => {
    select.value = editor;
    if (value === null) setValue(area, "");
    else setValue(area, typeof value === "string" ? value : JSON.stringify(value));
  };
  const control = slotControl(slot.dataset.slot ?? "", { editor: select.value, value }, onChange, workspace);
  if (slot.dataset.hint) control.append(make("small", {}, slot.dataset.hint));
  slot.hidden = true;
  slot.after(control);
}

/**
 * Shows one panel at a time, below a row of tabs.
 * @param {HTMLElement[]} panels
 */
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

/**
 * Shows in `card` how a search engine might list the page.
 * @param {HTMLElement} card
 * @param {HTMLFormElement} form
 * @param {string} url
 */
function showSearchResult(card, form, url) {
  const { site, slogan, origin } = card.dataset;
  const valueOrPlaceholder = (/** @type {string} */ name) =>
    findField(form, name)?.value.trim() || findField(form, name)?.placeholder;

  const titleParts = url === "/" ? [site, slogan] : [valueOrPlaceholder("title"), site];
  const title = valueOrPlaceholder("set:meta_title") || titleParts.filter(Boolean).join(" :: ");
  const description =
    valueOrPlaceholder("set:description") ||
    slogan ||
    "With no description, a search engine picks some of the text.";

  card.hidden = false;
  card.replaceChildren(
    make("small", {}, `${origin || location.origin}${decodeURI(url)}`),
    make("strong", {}, truncate(title, 60)),
    make("span", {}, truncate(description, 160)),
  );
}

/** @param {string} text @param {number} length */
function truncate(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length).join("")}…` : text;
}
