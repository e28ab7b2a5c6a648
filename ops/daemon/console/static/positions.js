// Users' positions and profit, as `halftick admin positions` lists them.

import { read } from "./api.js";
import { control } from "./controls.js";
import { html } from "./dom.js";
import { count, dollars } from "./format.js";
import { live, note, panel, positionsAddress, symbolLink, table } from "./parts.js";

const COLUMNS = {
  User: ({ user }) => html("a.user", { href: positionsAddress(user) }, user),
  Symbol: ({ symbol }) => symbolLink(symbol),
  "Shares#": ({ shares }) => count(shares),
  "Average cost#": ({ average_cost }) => average_cost && aligned(average_cost),
  "Mark#": ({ mark }) => aligned(mark),
  "Realized#": ({ realized }) => profit(realized),
  "Unrealized#": ({ unrealized }) => profit(unrealized),
  "Fees#": ({ fees }) => aligned(fees),
  Since: ({ since }) => since && html("time.quiet", `${since.slice(0, 19).replace("T", " ")} UTC`),
};

export function positionsPage(signal, user = "") {
  const get = () => read("positions", { user });
  const draw = ({ positions, more }) => [
    table(COLUMNS, positions, user ? `${user} has no positions.` : "Nobody has traded yet."),
    more &&
      note(
        `These are the first ${positions.length}. `,
        html("code", "halftick admin positions"),
        " has all.",
      ),
  ];
  const reset =
    user &&
    control("Reset", ["reset-positions", user], {
      question: `Set all of ${user}’s positions, profit and fees to zero?`,
    });
  return html(
    "div.stack",
    html("h1.unseen", "Positions"),
    panel(
      user ? `${user}’s positions` : "Positions",
      live("div.scroll", { signal, everyMs: 1000, get, draw }),
      userForm(user),
      reset || null,
    ),
  );
}

function profit(amount) {
  const tone = amount.startsWith("-") ? ".offers" : amount === "0.00" ? "" : ".bids";
  return html(`span${tone}`, aligned(amount));
}

/** An amount has two to four decimals. Figure spaces make the points line up in a column. */
function aligned(amount) {
  return dollars(amount) + "\u2007".repeat(5 - amount.length + amount.indexOf("."));
}

function userForm(user) {
  const label = "Only this user";
  const about = { type: "search", "aria-label": label, placeholder: label, maxlength: 32 };
  const field = html("input", { ...about, value: user });
  const form = html("form.row", field, html("button", "Show"));
  form.onsubmit = (event) => {
    event.preventDefault();
    location.hash = positionsAddress(field.value.trim());
  };
  return form;
}
