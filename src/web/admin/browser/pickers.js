// Dialogs that choose a page, a folder, a picture or a component.

import { callApi } from "./api.js";
import { button, errorNotice, make, setValue } from "./dom.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {{ value: string, title: string, detail: string, picture?: string }} Pick
 */

const SHOWN = 30;

/**
 * @template Answer
 * @param {string} title
 * @param {(answer: (value: Answer) => void) => Node[]} content
 * @returns {Promise<Answer | undefined>}
 */
function dialog(title, content) {
  return new Promise((resolve) => {
    /** @type {Answer | undefined} */
    let answer;
    const box = make("dialog", { class: "pleach", "aria-label": title });
    const parts = content((value) => {
      answer = value;
      box.close();
    });
    const cancel = make(
      "div",
      { class: "buttons" },
      button("Cancel", () => box.close()),
    );
    box.append(make("div", { class: "fields" }, make("h2", {}, title), ...parts, cancel));
    box.addEventListener("close", () => {
      box.remove();
      resolve(answer);
    });
    document.body.append(box);
    box.showModal();
  });
}

/**
 * A search box, and a list that follows it.
 * @param {string} label
 * @param {(words: string) => Promise<Pick[]>} find
 * @param {(pick: Pick) => void} answer
 */
function finder(label, find, answer) {
  const list = make("div", { class: "picks" });
  const input = make("input", { type: "search", placeholder: label, "aria-label": label });
  /** @param {Pick} pick */
  const row = (pick) => {
    const picture =
      pick.picture &&
      make("img", { src: `${pick.picture}?width=96&height=96&fit=cover`, alt: "", loading: "lazy" });
    const click = () => answer(pick);
    return make(
      "button",
      { type: "button", class: "pick", click },
      picture,
      make("strong", {}, pick.title),
      make("small", {}, pick.detail),
    );
  };
  const search = async () => {
    const words = input.value;
    const rows = await find(words.trim()).then(
      (picks) => picks.map(row),
      (error) => [errorNotice(error)],
    );
    if (words === input.value)
      list.replaceChildren(...(rows.length ? rows : [make("p", { class: "muted" }, "Nothing matches.")]));
  };
  input.addEventListener("input", search);
  search();
  return [input, list];
}

/** @param {string} words @returns {Promise<any[]>} */
async function pagesWith(words) {
  return (await callApi(`pages?${new URLSearchParams({ q: words, limit: String(SHOWN) })}`)).pages;
}

/** @returns {Promise<Pick | undefined>} */
export function pickPage() {
  /** @param {string} words */
  const find = async (words) => {
    if (/^(https?:\/\/|mailto:|tel:)./.test(words))
      return [{ value: words, title: words, detail: "Use this address" }];
    return (await pagesWith(words)).map((page) => ({ value: page.url, title: page.title, detail: page.url }));
  };
  return dialog("Choose a page", (answer) => finder("Search, or paste an address", find, answer));
}

/** @returns {Promise<Pick | undefined>} */
export function pickFolder() {
  /** @param {string} words */
  const find = async (words) => {
    const pages = words ? await pagesWith(words) : (await callApi(`pages?at=/&limit=${SHOWN}`)).pages;
    const picks = [{ title: "The top of the site", folder: "content" }, ...pages].filter(
      (page) => page.folder,
    );
    return picks.map(({ title, folder }) => {
      const value = folder.replace(/^content\/?/, "/");
      return { value, title, detail: value };
    });
  };
  return dialog("Choose a folder, or a page to go below", (answer) => finder("Search", find, answer));
}

/** @param {Workspace} workspace @returns {Promise<Pick | undefined>} */
export function pickPicture(workspace) {
  /** @param {string} words */
  const find = async (words) => {
    /** @type {{ files: { url: string, name: string, picture: string }[] }} */
    const { files } = await callApi(
      `files?${new URLSearchParams({ q: `is:picture ${words}`, limit: String(SHOWN) })}`,
    );
    for (const file of files) workspace.pictures.set(file.url, file.picture);
    return files.map((file) => ({
      value: file.url,
      title: file.name,
      detail: file.url,
      picture: file.picture,
    }));
  };
  return dialog("Choose an image", (answer) => {
    const status = make("div");
    const input = make("input", { type: "file", accept: "image/*" });
    input.addEventListener("change", async () => {
      const file = input.files?.[0];
      const value = file && (await uploadWithProgress(workspace, file, status));
      if (value) answer({ value, title: file.name, detail: value });
    });
    return [
      ...finder("Search the site’s images", find, answer),
      make("label", {}, "Or upload one", input),
      status,
    ];
  });
}

/** @param {Workspace} workspace @param {File} file @param {HTMLElement} status */
export async function uploadWithProgress(workspace, file, status) {
  const progress = make("progress", {
    max: String(file.size),
    value: "0",
    "aria-label": `Uploading ${file.name}`,
  });
  status.replaceChildren(progress);
  try {
    return await workspace.upload(file, (sent) => progress.setAttribute("value", String(sent)));
  } catch (error) {
    status.append(errorNotice(error));
    return undefined;
  } finally {
    progress.remove();
  }
}

/**
 * @param {string} title
 * @param {string[]} labels
 * @returns {Promise<string[] | undefined>}
 */
export function promptFor(title, labels) {
  return dialog(title, (answer) => {
    const inputs = labels.map(() => make("input"));
    /** @param {Event} event */
    const submit = (event) => {
      event.preventDefault();
      answer(inputs.map((input) => input.value.trim()));
    };
    const fields = labels.map((label, index) => make("label", {}, label, inputs[index]));
    return [
      make(
        "form",
        { class: "fields", submit },
        ...fields,
        make("button", { class: "button primary" }, "Insert"),
      ),
    ];
  });
}

/** @param {Workspace} workspace */
export async function pickComponent(workspace) {
  const { components } = workspace.vocabulary;
  /** @param {string} words */
  const find = async (words) =>
    components
      .filter(({ name, about }) => `${name} ${about}`.toLowerCase().includes(words.toLowerCase()))
      .map(({ name, about }) => ({ value: name, title: name, detail: about }));
  /** @type {Pick | undefined} */
  const pick = await dialog("Choose a component", (answer) => finder("Search", find, answer));
  return components.find(({ name }) => name === pick?.value);
}

/**
 * Puts a button beside a field, to fill it from a picker.
 * @param {HTMLInputElement} input
 * @param {string} kind folder, picture, page or pages
 * @param {Workspace} [workspace]
 */
export function withPicker(input, kind, workspace = undefined) {
  const choose = async () => {
    const pick = await (kind === "folder"
      ? pickFolder()
      : kind === "picture" && workspace
        ? pickPicture(workspace)
        : pickPage());
    if (pick) setValue(input, kind === "pages" && input.value ? `${input.value}, ${pick.value}` : pick.value);
  };
  const row = make("div", { class: "with-button" });
  input.replaceWith(row);
  row.append(input, button("Choose…", choose));
  return row;
}
