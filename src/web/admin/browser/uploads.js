// Uploads files with their progress, and then sends the form that makes them one change.

import { stageUpload } from "./api.js";
import { errorNotice, findAll, findField, make } from "./dom.js";

/** Their tickets, or nothing if one failed. @param {File[]} files */
async function stageAll(files) {
  const status = document.querySelector("[data-progress]");
  const progress = make("progress", {
    max: String(files.reduce((sum, file) => sum + file.size, 1)),
    value: "0",
  });
  const words = make("span");
  status?.replaceChildren(make("label", { class: "notice field", role: "status" }, words, progress));
  const tickets = [];
  try {
    for (const file of files) {
      const done = progress.value;
      words.textContent = `Uploading ${file.name} (${tickets.length + 1} of ${files.length})`;
      tickets.push(await stageUpload(file, (sent) => progress.setAttribute("value", String(done + sent))));
    }
    words.textContent = "Working on it…";
    return tickets;
  } catch (error) {
    status?.replaceChildren(errorNotice(error));
    return undefined;
  }
}

/** @param {HTMLFormElement} form */
export function enhanceUpload(form) {
  /** @param {File[]} files */
  const send = async (files) => {
    const present = findAll(document, "[data-name]", HTMLElement).map((row) => row.dataset.name);
    const replaced = files.map((file) => file.name).filter((name) => present.includes(name));
    if (!files.length || (replaced.length && !confirm(`Replace ${replaced.join(", ")}?`))) return;
    const [tickets, list] = [await stageAll(files), findField(form, "uploads")];
    if (!tickets || !list) return;
    list.value = JSON.stringify(
      files.map((file, index) => ({ path: `${form.dataset.upload}/${file.name}`, upload: tickets[index] })),
    );
    form.submit();
  };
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

/** @param {HTMLFormElement} form */
export function enhanceImport(form) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const [input] = findAll(form, "[type=file]", HTMLInputElement);
    const [tickets, upload] = [await stageAll([...(input?.files ?? [])]), findField(form, "upload")];
    if (!tickets || !upload) return;
    upload.value = tickets.join("");
    form.submit();
  });
}
