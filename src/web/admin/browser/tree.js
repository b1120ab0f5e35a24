// Expands the branches of the page tree, and reorders its pages by pointer or by keyboard.

import { findAll, make } from "./dom.js";
import { pleachUrl } from "./urls.js";

const STORAGE_KEY = "pleach:tree";

/**
 * Loads what has to survive a reload: the URLs of the open branches, and the page that was just moved.
 * @returns {{ open: string[], moved?: string }}
 */
function loadState() {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "");
  } catch {
    return { open: [] };
  }
}

/** Updates the given fields of the stored state. @param {object} state */
function updateState(state) {
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify({ ...loadState(), ...state }));
  } catch {
    // The browser may forbid storage. The tree then starts closed each time.
  }
}

/** @param {HTMLFormElement} form */
export function enhanceTree(form) {
  const announcer = make("div", { class: "unseen", role: "status" });
  const { moved } = loadState();
  updateState({ moved: undefined });
  form.append(announcer);

  /** @param {Element} root */
  const enhanceRows = (root) => {
    for (const opener of findAll(root, ".opener", HTMLAnchorElement)) enhanceOpener(opener, enhanceRows);
    for (const grip of findAll(root, "button.grip", HTMLButtonElement)) {
      const row = grip.closest("li");
      if (row) enhanceGrip(grip, row, form, announcer);
      if (moved && row?.dataset.path === moved) grip.focus();
    }
  };
  enhanceRows(form);
}

/**
 * Replaces the link to a page's children with a button that shows them below its row.
 * @param {HTMLAnchorElement} link
 * @param {(root: Element) => void} enhanceRows is called with the rows that are loaded
 */
function enhanceOpener(link, enhanceRows) {
  const url = link.href;
  const opener = make(
    "button",
    { type: "button", class: link.className, "aria-label": link.ariaLabel ?? "", "aria-expanded": "false" },
    ...link.children,
  );
  const row = link.closest("li");
  const back = link.closest("form")?.querySelector("[name=back]")?.getAttribute("value") ?? "";
  link.replaceWith(opener);

  const toggle = async () => {
    const isOpening = opener.ariaExpanded === "false";
    opener.ariaExpanded = String(isOpening);
    const otherBranches = loadState().open.filter((other) => other !== url);
    updateState({ open: isOpening ? [...otherBranches, url] : otherBranches });

    const response = isOpening
      ? await fetch(`${url}&rows=${encodeURIComponent(back)}`).catch(() => undefined)
      : undefined;
    const list = new DOMParser()
      .parseFromString((await response?.text()) ?? "", "text/html")
      .querySelector("body > .tree");

    row?.querySelector(".tree")?.remove();
    // If the rows could not be loaded, following the link shows why.
    if (isOpening && !list) location.assign(url);
    // The branch may have been closed again while its rows were loading.
    if (!list || opener.ariaExpanded === "false") return;
    row?.append(list);
    enhanceRows(list);
  };

  opener.addEventListener("click", toggle);
  if (loadState().open.includes(url)) toggle();
}

/**
 * Lets a row be moved among its siblings, by dragging its grip or with the arrow keys.
 * @param {HTMLButtonElement} grip
 * @param {HTMLElement} row
 * @param {HTMLFormElement} form
 * @param {HTMLElement} announcer announces the position to screen readers
 */
function enhanceGrip(grip, row, form, announcer) {
  const rows = () =>
    row.parentElement ? findAll(row.parentElement, ":scope > [data-path]", HTMLElement) : [];
  const position = () => rows().indexOf(row);
  const start = position();

  /** Moves the row by one place, and returns whether there was room. @param {number} step */
  const move = (step) => {
    const neighbour = rows()[position() + step];
    // Moving the row would take the focus and the pointer from its grip, so the neighbour moves.
    if (neighbour && step < 0) row.after(neighbour);
    else if (neighbour) row.before(neighbour);
    row.classList.toggle("moving", position() !== start);
    announcer.textContent = `Position ${position() + 1} of ${rows().length}. Enter saves it, and Escape puts it back.`;
    return neighbour !== undefined;
  };
  const putBack = () => {
    while (position() !== start) {
      if (!move(Math.sign(start - position()))) break;
    }
  };

  let isSent = false;
  const save = () => {
    if (isSent || position() === start) return;
    isSent = true;

    const after = rows()[position() - 1]?.dataset.path ?? row.parentElement?.dataset.after ?? "";
    const values = {
      action: "reorder",
      path: row.dataset.path ?? "",
      after,
      back: String(new FormData(form).get("back")),
    };
    const fields = Object.entries(values).map(([name, value]) =>
      make("input", { type: "hidden", name, value }),
    );

    updateState({ moved: values.path });
    grip.removeEventListener("blur", putBack);
    document.body
      .appendChild(make("form", { method: "post", action: pleachUrl("admin_act") }, ...fields))
      .submit();
  };

  grip.addEventListener("keydown", (event) => {
    const handle = { ArrowUp: () => move(-1), ArrowDown: () => move(1), Escape: putBack }[event.key];
    if (!handle) return;
    event.preventDefault();
    handle();
  });
  grip.addEventListener("blur", putBack);
  grip.addEventListener("click", save);
  grip.addEventListener("pointerup", save);
  grip.addEventListener("pointercancel", putBack);
  grip.addEventListener("pointerdown", (event) => grip.setPointerCapture(event.pointerId));
  grip.addEventListener("pointermove", (event) => {
    if (!grip.hasPointerCapture(event.pointerId)) return;
    const isPastNeighbour = (/** @type {number} */ step) => {
      const box = rows()[position() + step]?.getBoundingClientRect();
      return box !== undefined && (event.clientY - (box.top + box.height / 2)) * step > 0;
    };
    for (const step of [-1, 1]) {
      while (isPastNeighbour(step)) move(step);
    }
  });
}
