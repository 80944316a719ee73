// What the page says when there is no map to show, and brief notes when something fails.

import { hasKey, publicAddress, useKey } from "../api.js";
import { byId, html, refill } from "../dom.js";

let fading;

export function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(fading);
  fading = setTimeout(() => (byId("toast").hidden = true), 6000);
}

export function hideMessage() {
  byId("message").hidden = true;
  document.body.classList.remove("waiting");
}

export function showEmpty() {
  show(
    "No maps yet",
    html("p", {}, "Build one into the served folder, and it will appear here by itself."),
    html("pre", {}, "mapengine build CONFIG"),
    html("p", {}, "Or try a country with generated weather:"),
    html("pre", {}, "mapengine demo --no-serve"),
  );
}

export function showFailure(error, retry) {
  if (error.status === 401) return askForKey(retry);
  show(
    "The maps cannot be loaded",
    html("p", {}, error.message),
    html("button", { class: "button primary", onclick: retry }, "Try again"),
  );
}

function askForKey(retry) {
  const field = html("input", {
    id: "key",
    type: "password",
    "aria-label": "API key",
    placeholder: "mek_…",
    required: true,
  });
  const submit = (event) => {
    event.preventDefault();
    useKey(field.value.trim());
    retry();
  };
  show(
    "These maps need a key",
    html(
      "p",
      { role: "alert" },
      hasKey() ? "That key is not valid." : "Whoever runs this server can make you one.",
    ),
    html("form", { onsubmit: submit }, field, html("button", { class: "button primary" }, "Open")),
  );
  field.focus();
}

function show(title, ...content) {
  const icon = html("img", { src: publicAddress("web/icon.svg"), alt: "", width: 44, height: 44 });
  refill(byId("message"), html("div", { class: "card" }, icon, html("h2", {}, title), content));
  byId("message").hidden = false;
  document.body.classList.add("waiting");
}
