// The page as it is being typed, in its real layout.

import { errorNotice, make } from "./dom.js";
import { entriesOf } from "./recovery.js";
import { pleachUrl } from "./urls.js";

const PAUSE = 250;
/** A browser complains of one even where it cannot run. */
const HANDLER = /(?<=<[a-z][^<>]*\s)on\w+(?=\s*=)/gi;

/** @param {HTMLFormElement} form */
export function livePreview(form) {
  // Its sandbox runs no script, so unreviewed markup can share the admin's origin.
  const frame = make("iframe", {
    class: "card",
    title: "Preview",
    sandbox: "allow-same-origin",
    src: pleachUrl("admin_static", "blank.html"),
  });
  const status = make("div");
  let [timer, asked, shownHead] = [0, 0, ""];

  /** @param {string} html */
  const show = (html) => {
    const [inner, page] = [
      frame.contentDocument,
      new DOMParser().parseFromString(html.replace(HANDLER, "data-$&"), "text/html"),
    ];
    for (const element of page.querySelectorAll(
      "script, base, meta[http-equiv], iframe, link:not([rel~=stylesheet])",
    ))
      element.remove();
    // Styles that are loaded again would flicker.
    const head = [...page.head.querySelectorAll("link, style")].map((element) => element.outerHTML).join("");
    if (head !== shownHead) inner?.head.replaceWith(page.head);
    shownHead = head;
    inner?.body.replaceWith(page.body);
  };
  const refresh = async () => {
    const number = ++asked;
    try {
      const response = await fetch(pleachUrl("admin_preview"), {
        method: "POST",
        body: new URLSearchParams(entriesOf(form)),
      });
      const [kind, text] = [response.headers.get("pleach-preview"), await response.text()];
      if (number !== asked) return;
      if (kind === "page") show(text);
      status.replaceChildren(
        kind === "page"
          ? ""
          : errorNotice(kind ? text : "You have been logged out. Saving will ask you to log in."),
      );
    } catch {
      status.replaceChildren(
        errorNotice("The server cannot be reached. What you type is kept in this browser."),
      );
    }
  };
  frame.addEventListener("load", () => {
    shownHead = "";
    frame.contentDocument?.addEventListener("click", (event) => {
      if (event.composedPath().some((target) => "href" in target || "form" in target)) event.preventDefault();
    });
    refresh();
  });
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, PAUSE);
  });
  return make("div", { class: "live" }, make("span", { class: "label" }, "Preview"), status, frame);
}
