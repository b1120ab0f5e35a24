// Dialogs that choose a page, a folder, a picture or a component.

import { callApi } from "./api.js";
import { button, errorNotice, make, setValue } from "./dom.js";

/**
 * @typedef {import("./workspace.js").Workspace} Workspace
 * @typedef {{ value: string, title: string, detail: string, picture?: string }} Pick
 */

/** How many search results a picker shows. */
const MAX_RESULTS = 30;

/**
 * Shows a modal dialog. Resolves to the answer, or to `undefined` if the dialog is cancelled.
 * @template Answer
 * @param {string} title
 * @param {(answer: (value: Answer) => void) => Node[]} content makes its elements, which call `answer` to close it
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
 * Creates a search box, and a list of results that is updated while the user types.
 * @param {string} label
 * @param {(query: string) => Promise<Pick[]>} find
 * @param {(pick: Pick) => void} answer
 */
function searchList(label, find, answer) {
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
    const query = input.value;
    const rows = await find(query.trim()).then(
      (picks) => picks.map(row),
      (error) => [errorNotice(error)],
    );
    // The user has typed more since, so a later search will fill the list.
    if (query !== input.value) return;
    list.replaceChildren(...(rows.length ? rows : [make("p", { class: "muted" }, "Nothing matches.")]));
  };

  input.addEventListener("input", search);
  search();
  return [input, list];
}

/** @param {string} query @returns {Promise<any[]>} */
async function searchPages(query) {
  return (await callApi(`pages?${new URLSearchParams({ q: query, limit: String(MAX_RESULTS) })}`)).pages;
}

/** @returns {Promise<Pick | undefined>} */
export function pickPage() {
  /** @param {string} query */
  const find = async (query) => {
    if (/^(https?:\/\/|mailto:|tel:)./.test(query))
      return [{ value: query, title: query, detail: "Use this address" }];
    return (await searchPages(query)).map((page) => ({
      value: page.url,
      title: page.title,
      detail: page.url,
    }));
  };
  return dialog("Choose a page", (answer) => searchList("Search, or paste an address", find, answer));
}

/** @returns {Promise<Pick | undefined>} */
export function pickFolder() {
  /** @param {string} query */
  const find = async (query) => {
    const pages = query ? await searchPages(query) : (await callApi(`pages?at=/&limit=${MAX_RESULTS}`)).pages;
    const picks = [{ title: "The top of the site", folder: "content" }, ...pages].filter(
      (page) => page.folder,
    );
    return picks.map(({ title, folder }) => {
      const value = folder.replace(/^content\/?/, "/");
      return { value, title, detail: value };
    });
  };
  return dialog("Choose a folder, or a page to go below", (answer) => searchList("Search", find, answer));
}

/** @param {Workspace} workspace @returns {Promise<Pick | undefined>} */
export function pickPicture(workspace) {
  /** @param {string} query */
  const find = async (query) => {
    /** @type {{ files: { url: string, name: string, picture: string }[] }} */
    const { files } = await callApi(
      `files?${new URLSearchParams({ q: `is:picture ${query}`, limit: String(MAX_RESULTS) })}`,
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
      ...searchList("Search the site’s images", find, answer),
      make("label", {}, "Or upload one", input),
      status,
    ];
  });
}

/**
 * Uploads a file, and returns the link to it, or `undefined` if that failed.
 * @param {Workspace} workspace
 * @param {File} file
 * @param {HTMLElement} status shows the progress, and any error
 */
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
 * Asks for one line of text for each label, in a dialog.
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
  /** @param {string} query */
  const find = async (query) =>
    components
      .filter(({ name, about }) => `${name} ${about}`.toLowerCase().includes(query.toLowerCase()))
      .map(({ name, about }) => ({ value: name, title: name, detail: about }));
  /** @type {Pick | undefined} */
  const pick = await dialog("Choose a component", (answer) => searchList("Search", find, answer));
  return components.find(({ name }) => name === pick?.value);
}

/**
 * Puts a button beside a field, which fills it from a picker. Returns the row that holds both.
 * @param {HTMLInputElement} input
 * @param {string} kind `folder`, `picture`, `page`, or `pages` for a list that is separated by commas
 * @param {Workspace} [workspace]
 */
export function withPicker(input, kind, workspace = undefined) {
  const openPicker = () => {
    if (kind === "folder") return pickFolder();
    if (kind === "picture" && workspace) return pickPicture(workspace);
    return pickPage();
  };
  const choose = async () => {
    const pick = await openPicker();
    if (!pick) return;
    const isAdding = kind === "pages" && input.value;
    setValue(input, isAdding ? `${input.value}, ${pick.value}` : pick.value);
  };

  const row = make("div", { class: "with-button" });
  input.replaceWith(row);
  row.append(input, button("Choose…", choose));
  return row;
}
