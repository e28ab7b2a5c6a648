// The price ladder. Each side has a column for where shares rank, and one for where they are shown.

import { html, svg } from "./dom.js";
import { count } from "./format.js";
import { note, orderAddress } from "./parts.js";

const RUNG_HEIGHT = 26; // as in ladder.css
const SIDES = {
  bids: {
    away: "away_bid",
    label: "Away bid",
    quote: "bid",
    band: "lower",
    bandLabel: "Lower band",
  },
  offers: {
    away: "away_ask",
    label: "Away offer",
    quote: "ask",
    band: "upper",
    bandLabel: "Upper band",
  },
};
const LEGEND = {
  displayed: "Shown where it ranks",
  slid: "Slid: shown a tick behind its rank",
  hidden: "Hidden, pegged or reserve",
  quoted: "Away quote",
  limited: "Band",
};

export function ladder(symbol) {
  const { rungs, cut } = symbol.ladder;
  if (!rungs.length) return note("No orders, away quote or bands yet.");
  const largest = Math.max(...rungs.flatMap(({ bids, offers }) => [bids, offers]).flatMap(sizes));
  const rows = rungs.map((rung) => [
    rung.gap_above && gap(),
    html(
      ["tr", ...rung.marks].join("."),
      { "data-price": rung.price },
      cells("bids", rung, symbol, largest),
      html("th.rung", { scope: "row" }, price(rung.price)),
      cells("offers", rung, symbol, largest).reverse(),
    ),
  ]);
  return [
    html("table.ladder", html("thead", headings()), html("tbody", rows)),
    cut &&
      note(
        "Only the top of the book is counted. ",
        html("code", "halftick admin book"),
        " has all.",
      ),
  ];
}

export function legend() {
  const key = ([kind, meaning]) => html("span", html(`i.${kind}`), meaning);
  return html("div.legend", Object.entries(LEGEND).map(key));
}

/** A price whose digits beyond the cent stand out. */
export function price(text) {
  const [, cents, beyond] = text.match(/^([1-9]\d*\.\d\d)(\d+)$/) ?? [];
  return beyond ? [cents, html("mark", beyond)] : text;
}

export function kind(order) {
  return order.state === "slid" ? "slid" : order.shown ? "displayed" : "hidden";
}

function headings() {
  const half = (side, title) => [
    html(`th.${side}.orders`, title),
    html(`th.${side}.ranked`, "Ranked"),
    html("td.slide"),
    html(`th.${side}.shown`, "Shown"),
  ];
  return html(
    "tr",
    half("bids", "Bids"),
    html("th.rung", "Price"),
    half("offers", "Offers").reverse(),
  );
}

function gap() {
  const half = () => ["orders", "ranked", "slide", "shown"].map((column) => html(`td.${column}`));
  return html("tr.gap", { "aria-hidden": "true" }, half(), html("td.rung"), half().reverse());
}

function sizes({ displayed, slid, hidden, shown }) {
  return [displayed + slid + hidden, shown];
}

/** One side of a rung, from the outside in. */
function cells(side, rung, symbol, largest) {
  const { displayed, slid, hidden, shown, slid_to, orders } = rung[side];
  const chips = orders.map((order) => chip(order, symbol));
  const queue = html("div.queue", marks(side, rung, symbol), chips);
  const many = rung[side].count;
  const total = many > 1 && html("span.total", { title: `${many} orders` }, `×${many}`);
  return [
    html(`td.${side}.orders`, html("div", queue, total)),
    html(`td.${side}.ranked`, bar({ displayed, slid, hidden }, largest)),
    html(`td.${side}.slide`, slid_to && arrow(rung.price, slid_to, symbol.ladder.rungs)),
    html(`td.${side}.shown`, bar({ displayed, slid: shown - displayed }, largest)),
  ];
}

function marks(side, rung, { venues }) {
  const { away, label, quote, band, bandLabel } = SIDES[side];
  const quoting = venues.filter((venue) => venue[quote] === rung.price);
  const title = quoting
    .map((venue) => `${venue.venue} ${count(venue[`${quote}_size`])}`)
    .join(", ");
  return [
    rung.marks.includes(away) && html("span.away", { title }, label),
    rung.marks.includes(band) && html("span.band", bandLabel),
  ];
}

function chip(order, { symbol }) {
  const shown = order.shown ? `shown ${order.shown}` : "not shown";
  const title = `${order.user}’s order ${order.id}: ranked ${order.ranked}, ${shown}`;
  const about = { href: orderAddress(order, symbol), title, "aria-label": title };
  return html(`a.chip.${kind(order)}`, about, html("span", order.user), count(order.open));
}

function bar(parts, largest) {
  const present = Object.entries(parts).filter(([, shares]) => shares > 0);
  const total = present.reduce((sum, [, shares]) => sum + shares, 0);
  const pieces = present.map(([kind, shares]) =>
    html(`i.${kind}`, { style: `flex-grow: ${shares}` }),
  );
  const filled = html("span.bar", { style: `--share: ${total / largest}` }, pieces);
  return total > 0 && html(parts.slid ? "div.sliding" : "div", filled, html("b", count(total)));
}

/** From the Ranked column at one price to the Shown column at another, drawn as for a bid. */
function arrow(ranked, shown, rungs) {
  const place = (wanted) => rungs.findIndex((rung) => rung.price === wanted);
  const middle = RUNG_HEIGHT / 2;
  const end = middle + RUNG_HEIGHT * Math.abs(place(shown) - place(ranked));
  return svg(
    "svg",
    { role: "img", "aria-label": `shown at ${shown}` },
    svg("path", { d: `M0 ${middle}C16 ${middle} 6 ${end} 26 ${end}m-5 -4l5 4l-5 4` }),
  );
}
