// Keeps what was typed in the browser, until the server has it.

const PENDING = "pleach:saving";

/** A browser can forbid storage, or have it full. Editing then goes on without. */
export class UnsavedWork {
  /** @type {unknown} */
  #written = null;

  /** @param {string[]} names whose work it is, and on what */
  constructor(...names) {
    this.key = ["pleach", ...names].join(":");
  }

  /** What else is kept under the same names but the last. */
  siblings() {
    const start = this.key.slice(0, this.key.lastIndexOf(":") + 1);
    try {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(start) && key !== this.key);
      return keys.map((key) => Object.assign(new UnsavedWork(), { key }));
    } catch {
      return [];
    }
  }

  /** @returns {any} */
  read() {
    try {
      return JSON.parse(localStorage.getItem(this.key) ?? "null");
    } catch {
      return null;
    }
  }

  /** Returns whether it is safe. `null` forgets it. @param {unknown} work */
  write(work) {
    this.#written = work;
    try {
      if (work === null) localStorage.removeItem(this.key);
      else localStorage.setItem(this.key, JSON.stringify(work));
      return true;
    } catch {
      return work === null;
    }
  }

  /** For a tab that is leaving, since another may have replaced its work with its own. */
  writeAgain() {
    if (this.#written) this.write(this.#written);
  }

  /** Notes that a form is on its way, for {@link finishSubmission}. */
  sent() {
    this.#written = null;
    try {
      sessionStorage.setItem(PENDING, this.key);
    } catch {}
  }
}

/** For the screen that answers a form. @param {boolean} isSaved */
export function finishSubmission(isSaved) {
  try {
    if (isSaved) localStorage.removeItem(sessionStorage.getItem(PENDING) ?? "");
    sessionStorage.removeItem(PENDING);
  } catch {}
}
