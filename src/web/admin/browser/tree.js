// Opens the branches of the page tree, and reorders its pages by pointer or by keyboard.

import { findAll, make } from "./dom.js";
import { pleachUrl } from "./urls.js";

const STATE = "pleach:tree";

/** @returns {{ open: string[], moved?: string }} */
function remembered() {
  try {
    return JSON.parse(sessionStorage.getItem(STATE) ?? "");
  } catch {
    return { open: [] };
  }
}

/** @param {object} state */
function remember(state) {
  try {
    sessionStorage.setItem(STATE, JSON.stringify({ ...remembered(), ...state }));
  } catch {}
}

/** @param {HTMLFormElement} form */
export function enhanceTree(form) {
  const news = make("div", { class: "unseen", role: "status" });
  const { moved } = remembered();
  remember({ moved: undefined });
  form.append(news);
  /** @param {Element} root */
  const improve = (root) => {
    for (const opener of findAll(root, ".opener", HTMLAnchorElement)) enhanceOpener(opener, improve);
    for (const grip of findAll(root, "button.grip", HTMLButtonElement)) {
      const row = grip.closest("li");
      if (row) enhanceGrip(grip, row, form, news);
      if (moved && row?.dataset.path === moved) grip.focus();
    }
  };
  improve(form);
}

/** @param {HTMLAnchorElement} link @param {(root: Element) => void} improve */
function enhanceOpener(link, improve) {
  const address = link.href;
  const opener = make(
    "button",
    { type: "button", class: link.className, "aria-label": link.ariaLabel ?? "", "aria-expanded": "false" },
    ...link.children,
  );
  const row = link.closest("li");
  const back = link.closest("form")?.querySelector("[name=back]")?.getAttribute("value") ?? "";
  link.replaceWith(opener);
  const toggle = async () => {
    const opens = opener.ariaExpanded === "false";
    opener.ariaExpanded = String(opens);
    remember({
      open: [...remembered().open.filter((other) => other !== address), ...(opens ? [address] : [])],
    });
    const response = opens
      ? await fetch(`${address}&rows=${encodeURIComponent(back)}`).catch(() => undefined)
      : undefined;
    const list = new DOMParser()
      .parseFromString((await response?.text()) ?? "", "text/html")
      .querySelector("body > .tree");
    row?.querySelector(".tree")?.remove();
    if (opens && !list) location.assign(address);
    if (!list || opener.ariaExpanded === "false") return;
    row?.append(list);
    improve(list);
  };
  opener.addEventListener("click", toggle);
  if (remembered().open.includes(address)) toggle();
}

/**
 * @param {HTMLButtonElement} grip
 * @param {HTMLElement} row
 * @param {HTMLFormElement} form
 * @param {HTMLElement} news
 */
function enhanceGrip(grip, row, form, news) {
  const rows = () =>
    row.parentElement ? findAll(row.parentElement, ":scope > [data-path]", HTMLElement) : [];
  const start = rows().indexOf(row);
  // The neighbour is the one that moves, so that the grip keeps the focus and the pointer.
  /** @param {number} step */
  const move = (step) => {
    const neighbour = rows()[rows().indexOf(row) + step];
    if (neighbour) row[step < 0 ? "after" : "before"](neighbour);
    row.classList.toggle("moving", rows().indexOf(row) !== start);
    news.textContent = `Position ${rows().indexOf(row) + 1} of ${rows().length}. Enter saves it, and Escape puts it back.`;
    return neighbour !== undefined;
  };
  const putBack = () => {
    while (rows().indexOf(row) !== start && move(Math.sign(start - rows().indexOf(row))));
  };
  let isSent = false;
  const save = () => {
    if (isSent || rows().indexOf(row) === start) return;
    isSent = true;
    const after = rows()[rows().indexOf(row) - 1]?.dataset.path ?? row.parentElement?.dataset.after ?? "";
    const values = {
      action: "reorder",
      path: row.dataset.path ?? "",
      after,
      back: String(new FormData(form).get("back")),
    };
    const fields = Object.entries(values).map(([name, value]) =>
      make("input", { type: "hidden", name, value }),
    );
    remember({ moved: values.path });
    grip.removeEventListener("blur", putBack);
    document.body
      .appendChild(make("form", { method: "post", action: pleachUrl("admin_act") }, ...fields))
      .submit();
  };
  grip.addEventListener("keydown", (event) => {
    const act = { ArrowUp: () => move(-1), ArrowDown: () => move(1), Escape: putBack }[event.key];
    if (act) event.preventDefault();
    act?.();
  });
  grip.addEventListener("blur", putBack);
  grip.addEventListener("click", save);
  grip.addEventListener("pointerup", save);
  grip.addEventListener("pointercancel", putBack);
  grip.addEventListener("pointerdown", (event) => grip.setPointerCapture(event.pointerId));
  grip.addEventListener("pointermove", (event) => {
    const isPast = (/** @type {number} */ step) => {
      const box = rows()[rows().indexOf(row) + step]?.getBoundingClientRect();
      return box !== undefined && (event.clientY - (box.top + box.height / 2)) * step > 0;
    };
    for (const step of grip.hasPointerCapture(event.pointerId) ? [-1, 1] : [])
      while (isPast(step)) move(step);
  });
}
