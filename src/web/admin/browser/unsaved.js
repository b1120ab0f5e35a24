// Keeps what was typed in the browser, until the server has it. Tabs share one copy, which outlives
// them, and each has its own, which no other can replace.

const PENDING = "pleach:saving";

/** A browser can forbid storage, or have it full. Editing then goes on without. */
export class Unsaved {
  /** @param {string[]} names whose work it is, and on what */
  constructor(...names) {
    this.key = ["pleach", ...names].join(":");
  }

  /** What else is kept under the same names but the last. */
  siblings() {
    const start = this.key.slice(0, this.key.lastIndexOf(":") + 1);
    try {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(start) && key !== this.key);
      return keys.map((key) => Object.assign(new Unsaved(), { key }));
    } catch {
      return [];
    }
  }

  /** @returns {any} */
  read() {
    try {
      return JSON.parse(sessionStorage.getItem(this.key) ?? localStorage.getItem(this.key) ?? "null");
    } catch {
      return null;
    }
  }

  /** Returns whether it is safe. `null` forgets it. @param {unknown} work */
  write(work) {
    try {
      for (const storage of [sessionStorage, localStorage]) {
        if (work === null) storage.removeItem(this.key);
        else storage.setItem(this.key, JSON.stringify(work));
      }
      return true;
    } catch {
      return work === null;
    }
  }

  /** For a tab that is closing. */
  share() {
    try {
      const own = sessionStorage.getItem(this.key);
      if (own) localStorage.setItem(this.key, own);
    } catch {}
  }

  /** Notes that a form is on its way, for {@link settleSent}. */
  sent() {
    try {
      sessionStorage.setItem(PENDING, this.key);
    } catch {}
  }
}

/** For the screen that answers a form. @param {boolean} isSaved */
export function settleSent(isSaved) {
  try {
    const key = sessionStorage.getItem(PENDING) ?? "";
    for (const storage of isSaved ? [sessionStorage, localStorage] : []) storage.removeItem(key);
    sessionStorage.removeItem(PENDING);
  } catch {}
}
