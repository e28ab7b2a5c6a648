// An order's story, as `halftick admin explain` gives it.

import { read } from "./api.js";
import { html, patch } from "./dom.js";
import { moment } from "./format.js";
import { note, orderAddress, panel, problem, symbolLink } from "./parts.js";

const PRICE = /(\b\d+\.\d{2,4}\b)/;

/** A story comes from the journals, so it is read when asked for, and never polled. */
export function orderPage(signal, user = "", id = "", symbol = "") {
  const hint = "Name a user and one of its orders, open or not, or pick an order from a ladder.";
  const body = html("div", note(hint));
  const load = async () => {
    patch(body, note("Reading the journals…"));
    const asking = read("order", { user, id, symbol }, signal);
    patch(body, await asking.then((answer) => story({ ...answer, id }), problem));
  };
  if (user && id) load();
  return html("div.reading", panel("An order’s story", body, lookUpForm(user, id, load)));
}

function story({ user, id, symbol, summary, story: events }) {
  const event = ({ time, text }) =>
    html("li", html("time", { title: time }, moment(time)), html("p", withPrices(text)));
  return html(
    "article.story",
    html("h1", `${user}’s order ${id}`, symbol && [" in ", symbolLink(symbol)]),
    html("p", withPrices(summary)),
    html("ol", events.map(event)),
  );
}

function withPrices(text) {
  return text.split(PRICE).map((part, at) => (at % 2 ? html("b", part) : part));
}

function lookUpForm(user, id, reload) {
  const field = (label, value) =>
    html("input.narrow", {
      "aria-label": label,
      placeholder: label,
      value,
      required: "",
      maxlength: 32,
    });
  const fields = [field("User", user), field("Order id", id)];
  const form = html("form.row", fields, html("button", "Explain"));
  form.onsubmit = (event) => {
    event.preventDefault();
    const wanted = { user: fields[0].value.trim(), id: fields[1].value.trim() };
    if (wanted.user === user && wanted.id === id) reload();
    else location.hash = orderAddress(wanted);
  };
  return form;
}
