// The header's symbol search. Enter opens the best match, and the arrow keys choose another.

import { read } from "./api.js";
import { html, patch } from "./dom.js";
import { badges, note, problem, symbolAddress } from "./parts.js";

const MAX_MATCHES = 8;

const form = document.querySelector("#search");
const input = form.querySelector("input");
const matches = form.querySelector("#matches");

export function listenToSearch() {
  input.oninput = suggest;
  form.onkeydown = onKey;
  form.onsubmit = async (event) => {
    event.preventDefault();
    await suggest();
    matches.querySelector("a")?.click();
  };
  matches.onmousedown = (event) => event.preventDefault(); // the list lasts only while in focus
  matches.onclick = close;
  document.addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.target.matches("input")) {
      event.preventDefault();
      input.focus();
    }
  });
}

async function suggest() {
  const search = input.value;
  const found = search.trim() && (await read("symbols", { search }).then(list, problem));
  if (search === input.value) patch(matches, found || null);
}

function list({ symbols }) {
  if (!symbols.length) return note("No symbol matches.");
  return symbols
    .slice(0, MAX_MATCHES)
    .map((found) =>
      html(
        "a",
        { href: symbolAddress(found.symbol) },
        html("b", found.symbol),
        badges(found),
        html("span.price", found.last),
      ),
    );
}

function onKey(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape") close();
  if (!step) return;
  event.preventDefault();
  const stops = [input, ...matches.querySelectorAll("a")];
  stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
}

function close() {
  document.querySelector("main").focus({ preventScroll: true });
  input.value = "";
  setTimeout(suggest); // after the click has followed its link
}
