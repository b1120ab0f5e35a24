// What the controls of one page share: the site's vocabulary, and the pictures uploaded so far.

import { encodePath, slugOf, stageUpload } from "./api.js";
import { pleachUrl } from "./urls.js";

/**
 * @typedef {{ name: string, label: string, control: string }} EditorChoice
 * @typedef {{ name: string, about: string, takes: string[] }} Component
 * @typedef {{ editors: EditorChoice[], components: Component[] }} Vocabulary
 * @typedef {{ path: string, upload: string }} Upload
 */

const MISSING = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" width="160" height="90"><path d="M0 0h160v90H0z" fill="#8b938955"/></svg>',
)}`;

export class Workspace {
  /** @type {Upload[]} */
  uploads = [];
  onUpload = () => {};

  /**
   * @param {Vocabulary} vocabulary
   * @param {Record<string, string>} pictures where each link's picture can be seen before it is published
   * @param {string} folder where uploads go
   */
  constructor(vocabulary, pictures, folder) {
    this.vocabulary = vocabulary;
    this.pictures = new Map(Object.entries(pictures));
    this.folder = folder;
    this.hasEditors = document.querySelector("[data-editors]") !== null;
  }

  /** @param {string} link */
  pictureAt(link) {
    const isWhole = /^(https:|data:image\/)/.test(link) || link.startsWith(pleachUrl("theme"));
    return this.pictures.get(link) ?? (isWhole ? link : MISSING);
  }

  /** Returns the link to it. @param {Upload} upload */
  remember(upload) {
    const link = encodePath(upload.path.replace(/^content/, ""));
    this.uploads = [...this.uploads.filter((other) => other.path !== upload.path), upload];
    this.pictures.set(link, pleachUrl("api_upload", upload.upload, link.split("/").pop() ?? ""));
    return link;
  }

  /** @param {File} file @param {(sent: number) => void} progress */
  async upload(file, progress) {
    const upload = await stageUpload(file, progress);
    const [, stem = "", extension = ""] = /^(.*?)(\.\w+)?$/s.exec(file.name) ?? [];
    // Every pasted picture is called image.png, so the name takes a part of the content's hash.
    const name = `${slugOf(stem).slice(0, 60) || "file"}-${upload.slice(0, 6)}${extension.toLowerCase()}`;
    const link = this.remember({ path: `${this.folder}/${name}`, upload });
    this.onUpload();
    return link;
  }
}
