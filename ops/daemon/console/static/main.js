// Starts the console, and shows the page that the address names.

import { refresh, takeToken, toggleFrozen } from "./api.js";
import { listenToControls } from "./controls.js";
import { html } from "./dom.js";
import { orderPage } from "./order.js";
import { overviewPage } from "./overview.js";
import { positionsPage } from "./positions.js";
import { listenToSearch } from "./search.js";
import { followStatus } from "./status.js";
import { symbolPage } from "./symbol.js";

// Each takes a signal that aborts when the page is left, and then the rest of the address.
const PAGES = new Map([
  ["", overviewPage],
  ["symbol", symbolPage],
  ["order", orderPage],
  ["positions", positionsPage],
]);

const main = document.querySelector("main");
const freeze = document.querySelector("#freeze");
let visit = new AbortController();

function showPage() {
  takeToken();
  visit.abort();
  visit = new AbortController();
  const [name, ...parts] = location.hash.slice(2).split("/").map(decode);
  document.title = [parts.join(" "), "Halftick"].filter(Boolean).join(" · ");
  main.replaceChildren((PAGES.get(name) ?? missingPage)(visit.signal, ...parts));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
}

function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function missingPage() {
  const back = html("a", { href: "#/" }, "Go to the overview");
  return html("div.message", html("h1", "There is no such page"), html("p", back));
}

addEventListener("hashchange", () => {
  refresh();
  showPage();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
document.addEventListener("visibilitychange", () => freeze.ariaPressed === "true" || refresh());
freeze.onclick = () => (freeze.ariaPressed = toggleFrozen());
listenToControls();
listenToSearch();
showPage();
followStatus();
