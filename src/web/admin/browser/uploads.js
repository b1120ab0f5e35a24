// Uploads files with a progress bar, and then submits the form that saves them as one change.

import { stageUpload } from "./api.js";
import { errorNotice, findAll, findField, make } from "./dom.js";
import { keepLocationNotice, restoreLocationNotice } from "./locations.js";

/**
 * Uploads the files in turn, and returns their upload tokens, or `undefined` if any failed.
 * @param {File[]} files
 */
async function stageAll(files) {
  const status = document.querySelector("[data-progress]");
  const progress = make("progress", {
    max: String(files.reduce((sum, file) => sum + file.size, 1)),
    value: "0",
  });
  const caption = make("span");
  status?.replaceChildren(make("label", { class: "notice field", role: "status" }, caption, progress));

  const tokens = [];
  try {
    for (const file of files) {
      const bytesBefore = progress.value;
      caption.textContent = `Uploading ${file.name} (${tokens.length + 1} of ${files.length})`;
      tokens.push(
        await stageUpload(file, (sent) => progress.setAttribute("value", String(bytesBefore + sent))),
      );
    }
    caption.textContent = "Working on it…";
    return tokens;
  } catch (error) {
    status?.replaceChildren(errorNotice(error));
    return undefined;
  }
}

/**
 * Uploads the files that are chosen in the form, or dropped anywhere on the screen.
 * @param {HTMLFormElement} form
 */
export function enhanceUpload(form) {
  /** @param {File[]} files */
  const send = async (files) => {
    if (!files.length) return;
    const existingNames = findAll(document, "[data-name]", HTMLElement).map((row) => row.dataset.name);
    const replaced = files.map((file) => file.name).filter((name) => existingNames.includes(name));
    if (replaced.length && !confirm(`Replace ${replaced.join(", ")}?`)) return;

    const tokens = await stageAll(files);
    const uploadsField = findField(form, "uploads");
    if (!tokens || !uploadsField) return;
    uploadsField.value = JSON.stringify(
      files.map((file, index) => ({ path: `${form.dataset.upload}/${file.name}`, upload: tokens[index] })),
    );
    keepLocationNotice();
    form.submit();
  };

  restoreLocationNotice();
  form.hidden = false;
  for (const input of findAll(form, "[type=file]", HTMLInputElement))
    input.addEventListener("change", () => send([...(input.files ?? [])]));
  for (const name of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    addEventListener(name, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", name === "dragover");
      if (name === "drop") send([...event.dataTransfer.files]);
    });
  }
}

/**
 * Uploads the file to import before the form is submitted.
 * @param {HTMLFormElement} form
 */
export function enhanceImport(form) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [input] = findAll(form, "[type=file]", HTMLInputElement);
    const tokens = await stageAll([...(input?.files ?? [])]);
    const upload = findField(form, "upload");
    if (!tokens || !upload) return;
    upload.value = tokens.join("");
    form.submit();
  });
}
