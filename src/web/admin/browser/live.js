// The live preview, which shows the page in its real layout while it is being typed.

import { errorNotice, make } from "./dom.js";
import { entriesOf } from "./recovery.js";
import { pleachUrl } from "./urls.js";

/** How long typing has to pause before the preview is refreshed. */
const DEBOUNCE_MS = 250;
/** The name of an attribute such as `onclick`. Browsers log an error for one even if it cannot run. */
const EVENT_HANDLER = /(?<=<[a-z][^<>]*\s)on\w+(?=\s*=)/gi;

/** Elements that would run code, or load something other than styles. */
const ACTIVE_ELEMENTS = "script, base, meta[http-equiv], iframe, link:not([rel~=stylesheet])";

/** @param {HTMLFormElement} form */
export function livePreview(form) {
  // The sandbox runs no scripts, so unreviewed markup can safely share the admin's origin.
  const frame = make("iframe", {
    class: "card",
    title: "Preview",
    sandbox: "allow-same-origin",
    src: pleachUrl("admin_static", "blank.html"),
  });
  const status = make("div");
  let timer = 0;
  let latestRequest = 0;
  let shownStyles = "";

  /** @param {string} html */
  const show = (html) => {
    const page = new DOMParser().parseFromString(html.replace(EVENT_HANDLER, "data-$&"), "text/html");
    for (const element of page.querySelectorAll(ACTIVE_ELEMENTS)) element.remove();

    // Loading the styles again would flicker, so the head is replaced only if they have changed.
    const styles = [...page.head.querySelectorAll("link, style")]
      .map((element) => element.outerHTML)
      .join("");
    if (styles !== shownStyles) frame.contentDocument?.head.replaceWith(page.head);
    shownStyles = styles;
    frame.contentDocument?.body.replaceWith(page.body);
  };

  const refresh = async () => {
    const request = ++latestRequest;
    try {
      const response = await fetch(pleachUrl("admin_preview"), {
        method: "POST",
        body: new URLSearchParams(entriesOf(form)),
      });
      const kind = response.headers.get("pleach-preview");
      const text = await response.text();
      if (request !== latestRequest) return;

      if (kind === "page") {
        show(text);
        status.replaceChildren("");
      } else {
        // A response without the header is the login screen.
        const message = kind ? text : "You have been logged out. Saving will ask you to log in.";
        status.replaceChildren(errorNotice(message));
      }
    } catch {
      status.replaceChildren(
        errorNotice("The server cannot be reached. What you type is kept in this browser."),
      );
    }
  };

  frame.addEventListener("load", () => {
    shownStyles = "";
    // Links and forms must not take the preview to another page.
    frame.contentDocument?.addEventListener("click", (event) => {
      if (event.composedPath().some((target) => "href" in target || "form" in target)) event.preventDefault();
    });
    refresh();
  });
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, DEBOUNCE_MS);
  });

  return make("div", { class: "live" }, make("span", { class: "label" }, "Preview"), status, frame);
}
