// Stores what was typed in the browser, until the server has it.

/** Under this, the session has the key of the work that is being submitted. */
const PENDING_KEY = "pleach:saving";

/**
 * One user's unsaved work on one thing, in `localStorage`.
 *
 * Storage may be forbidden or full. No method throws in that case, so that editing can go on.
 */
export class UnsavedWork {
  /** What this tab last wrote. @type {unknown} */
  #written = null;

  /** @param {string[]} names the parts of the key, which say whose work it is, and on what */
  constructor(...names) {
    this.key = ["pleach", ...names].join(":");
  }

  /** Other stored work whose key differs only in its last part. */
  siblings() {
    const prefix = this.key.slice(0, this.key.lastIndexOf(":") + 1);
    try {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix) && key !== this.key);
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

  /**
   * Stores `work`, or removes the stored work if it is `null`.
   * @param {unknown} work
   * @returns {boolean} false if there is work that could not be stored
   */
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

  /** Stores this tab's work again as the tab closes, since another tab may have overwritten it. */
  writeAgain() {
    if (this.#written) this.write(this.#written);
  }

  /** Records that the work is being submitted, for {@link finishSubmission}. */
  markSent() {
    this.#written = null;
    try {
      sessionStorage.setItem(PENDING_KEY, this.key);
    } catch {}
  }
}

/**
 * Ends a submission, on the screen that answers it. The stored work is removed only if it was saved.
 * @param {boolean} isSaved
 */
export function finishSubmission(isSaved) {
  try {
    if (isSaved) localStorage.removeItem(sessionStorage.getItem(PENDING_KEY) ?? "");
    sessionStorage.removeItem(PENDING_KEY);
  } catch {}
}
