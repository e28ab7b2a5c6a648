// The pieces that several pages are made of.

import { LOCKED, UNREACHABLE, poll } from "./api.js";
import { html, patch } from "./dom.js";
import { NONE, sentence } from "./format.js";

const STATES = {
  halted: ["Halted", "bad"],
  paused: ["Paused", "bad"],
  limit: ["Limit state", "warning"],
  straddle: ["Straddle", "plain"],
};
const SESSIONS = { pre: "Pre-market", post: "Post-market", closed: "Closed" };

export function panel(title, body, ...tools) {
  return html("section.panel", html("div.heading", html("h2", title), tools), body);
}

/** `columns` maps each heading to its cell's function. A heading that ends in # is of numbers. */
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return note(whenEmpty);
  const cell = (tag, heading, content) =>
    html(tag + (heading.endsWith("#") ? ".number" : ""), content);
  const row = (tag, contentOf) =>
    html(
      "tr",
      Object.keys(columns).map((heading) => cell(tag, heading, contentOf(heading))),
    );
  return html(
    "table",
    html(
      "thead",
      row("th", (heading) => heading.replace(/#$/, "")),
    ),
    html(
      "tbody",
      rows.map((each) => row("td", (heading) => columns[heading](each) ?? NONE)),
    ),
  );
}

/** Labelled values, side by side. */
export function facts(values) {
  const fact = ([name, value]) => html("div", html("dt", name), html("dd", value ?? NONE));
  return html("dl", Object.entries(values).map(fact));
}

export function note(...text) {
  return html("p.note", text);
}

export function badge(text, tone) {
  return html(`span.badge.${tone}`, text);
}

/** All that is unusual about a symbol. */
export function badges({ state, ssr, session }) {
  return [
    STATES[state] && badge(...STATES[state]),
    ssr && badge("SSR", "notice"),
    SESSIONS[session] && badge(SESSIONS[session], "plain"),
  ].filter(Boolean);
}

/** Buttons of which one is pressed. The element's `value` is that one's; the first begins so. */
export function choice(label, options, changed) {
  const buttons = Object.entries(options).map(([value, text]) => html("button", { value }, text));
  const group = html("div.choice", { role: "group", "aria-label": label }, buttons);
  const press = (pressed) => {
    group.value = pressed.value;
    for (const button of buttons) button.ariaPressed = button === pressed;
  };
  for (const button of buttons) {
    button.onclick = () => {
      press(button);
      changed();
    };
  }
  press(buttons[0]);
  return group;
}

export function symbolLink(symbol) {
  return html("a.symbol", { href: symbolAddress(symbol) }, symbol);
}

export function symbolAddress(symbol) {
  return `#/symbol/${encodeURIComponent(symbol)}`;
}

export function positionsAddress(user) {
  return user ? `#/positions/${encodeURIComponent(user)}` : "#/positions";
}

/** The symbol tells apart the orders to which a user gave one id. */
export function orderAddress({ user, id }, symbol) {
  return `#/order/${[user, id, symbol].filter(Boolean).map(encodeURIComponent).join("/")}`;
}

/** An element that keeps showing `draw` of what `get` returns, or else why it cannot. */
export function live(name, { signal, everyMs, get, draw }) {
  const element = html(name, note("Loading…"));
  const show = (answer) => patch(element, draw(answer));
  const fail = (error) => isPageError(error) && patch(element, problem(error));
  poll({ signal, everyMs, get, show, fail });
  return element;
}

/** Whether an error is for the page to show. The banner shows the others. */
export function isPageError(error) {
  return error.status !== UNREACHABLE && error.status !== LOCKED;
}

export function problem(error) {
  return html("p.note.problem", { role: "alert" }, sentence(error.message));
}
