// Tracks the site's editors and components, and the files uploaded while a page is edited.

import { encodePath, slugOf, stageUpload } from "./api.js";
import { pleachUrl } from "./urls.js";

/**
 * @typedef {{ name: string, label: string, control: string }} EditorChoice
 * @typedef {{ name: string, about: string, takes: string[] }} Component
 * @typedef {{ editors: EditorChoice[], components: Component[] }} Vocabulary
 * @typedef {{ path: string, upload: string }} Upload a file's future path, and its upload token
 */

/** A grey box, for a picture that cannot be shown. */
const PLACEHOLDER = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" width="160" height="90"><path d="M0 0h160v90H0z" fill="#8b938955"/></svg>',
)}`;

/** The state that all the controls of one page share. The script that edits the page makes one. */
export class Workspace {
  /** @type {Upload[]} */
  uploads = [];
  onUpload = () => {};

  /**
   * @param {Vocabulary} vocabulary
   * @param {Record<string, string>} pictures for each link to a picture, a URL that works before it
   *   is published
   * @param {string} folder where uploads go
   */
  constructor(vocabulary, pictures, folder) {
    this.vocabulary = vocabulary;
    this.pictures = new Map(Object.entries(pictures));
    this.folder = folder;
    this.hasEditors = document.querySelector("[data-editors]") !== null;
  }

  /** A URL at which the picture that `link` names can be shown. @param {string} link */
  pictureAt(link) {
    const isUsableAsItIs = /^(https:|data:image\/)/.test(link) || link.startsWith(pleachUrl("theme"));
    return this.pictures.get(link) ?? (isUsableAsItIs ? link : PLACEHOLDER);
  }

  /** Records an upload, and returns the link that the page should use. @param {Upload} upload */
  remember(upload) {
    const link = encodePath(upload.path.replace(/^content/, ""));
    this.uploads = [...this.uploads.filter((other) => other.path !== upload.path), upload];
    this.pictures.set(link, pleachUrl("api_upload", upload.upload, link.split("/").pop() ?? ""));
    return link;
  }

  /**
   * Uploads a file, and returns the link that the page should use.
   * @param {File} file
   * @param {(bytesSent: number) => void} onProgress
   */
  async upload(file, onProgress) {
    const upload = await stageUpload(file, onProgress);
    const [, stem = "", extension = ""] = /^(.*?)(\.\w+)?$/s.exec(file.name) ?? [];
    // Every pasted picture is called image.png, so the name includes the start of the upload token,
    // which is a hash of the content.
    const name = `${slugOf(stem).slice(0, 60) || "file"}-${upload.slice(0, 6)}${extension.toLowerCase()}`;
    const link = this.remember({ path: `${this.folder}/${name}`, upload });
    this.onUpload();
    return link;
  }
}
