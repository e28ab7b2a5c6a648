// A symbol's page: its market, the operator's controls, the ladder, the chart and the tape.

import { poll, read, refresh } from "./api.js";
import { auctionPanel } from "./auction.js";
import { chart } from "./chart.js";
import { control, controlForm, field } from "./controls.js";
import { html, patch } from "./dom.js";
import { NONE, clock, count, duration } from "./format.js";
import { kind, ladder, legend, price } from "./ladder.js";
import {
  badge,
  badges,
  choice,
  facts,
  isPageError,
  orderAddress,
  panel,
  problem,
  table,
} from "./parts.js";
import { symbolTraders } from "./simulation.js";

const MAX_TRADES = 3000;
const TAPE_LENGTH = 50;

const HALTS = {
  regulatory: "regulatory halt",
  breaker: "market-wide circuit breaker",
  "breaker for the day": "market-wide circuit breaker, for the rest of the day",
};

const TAPE_COLUMNS = {
  Time: ({ time }) => html("span.quiet", clock(time)),
  "Price#": (trade) => price(trade.price),
  "Shares#": ({ shares }) => count(shares),
  "Venue#": ({ ours }) => (ours ? html("b.ours", "Halftick") : html("span.quiet", "away")),
};

const ORDER_COLUMNS = {
  Order: (order) =>
    html("a", { href: orderAddress(order, order.symbol) }, `${order.user} ${order.id}`),
  Side: ({ side }) => html(side === "buy" ? "span.bids" : "span.offers", side),
  "Open#": ({ open }) => count(open),
  "Limit#": ({ limit }) => limit ?? "market",
  "Ranked#": ({ ranked }) => ranked && price(ranked),
  "Shown#": ({ shown }) => shown,
  State: (order) => (kind(order) === "slid" ? badge("slid", "warning") : order.state),
  Instructions: ({ instructions }) => html("span.quiet", instructions),
};

export function symbolPage(signal, name = "") {
  const view = {
    error: html("div.optional"),
    summary: html("div.summary"),
    buttons: html("div.row"),
    shocks: html("div.row"),
    auction: html("div.optional"),
    ladder: html("div"),
    orders: html("div.scroll.short"),
    chart: html("div.plot"),
    tape: html("div.scroll.short"),
    fit: choice("Scale", { trades: "Fit trades", bands: "Fit bands" }, refresh),
    venue: choice("Whose trades", { all: "All", ours: "Ours" }, refresh),
  };
  const body = layOut(view, name, signal);
  let trades = [];
  const show = (symbol) => {
    trades = extended(trades, symbol.trades);
    body.hidden = body.inert = false;
    draw(view, { ...symbol, trades });
  };
  const fail = (error) => {
    body.inert = true;
    patch(view.error, isPageError(error) && problem(error));
  };
  poll({ signal, everyMs: 400, get: () => read("symbol", { symbol: name }), show, fail });
  return html("div.stack", view.error, body);
}

function layOut(view, name, signal) {
  return html(
    "div.stack",
    { hidden: "" },
    view.summary,
    html(
      "div.toolbar",
      { role: "group", "aria-label": "Controls" },
      view.buttons,
      bandsControls(name),
      view.shocks,
      symbolTraders(signal, name),
    ),
    view.auction,
    html(
      "div.columns",
      html(
        "div.stack",
        panel("Ladder", [view.ladder, legend()]),
        panel("Best orders", view.orders),
      ),
      html(
        "div.stack",
        panel("Price", view.chart, view.fit),
        panel("Trades", view.tape, view.venue),
      ),
    ),
  );
}

function draw(view, symbol) {
  const tape = symbol.trades.filter((trade) => trade.ours || view.venue.value === "all");
  patch(view.error);
  patch(view.summary, summary(symbol));
  patch(view.buttons, buttons(symbol));
  patch(view.shocks, symbol.simulated && shocks(symbol));
  patch(view.auction, auctionPanel(symbol));
  patch(view.ladder, ladder(symbol));
  patch(view.orders, table(ORDER_COLUMNS, orders(symbol), "No open orders."));
  patch(view.chart, chart(symbol, view.chart.clientWidth, view.fit.value === "bands"));
  patch(view.tape, table(TAPE_COLUMNS, tape.slice(-TAPE_LENGTH).reverse(), "No trades yet."));
}

/** The exchange keeps only a symbol's latest trades, so the page adds them to those it has seen. */
function extended(seen, latest) {
  const earlier = seen.filter((trade) => trade.time < latest[0]?.time);
  return [...earlier, ...latest].slice(-MAX_TRADES);
}

/** Those that the ladder names, from the top down, and then those that are off the book. */
function orders({ symbol, ladder: { rungs }, off_book }) {
  const named = rungs.flatMap(({ offers, bids }) => [...offers.orders, ...bids.orders]);
  return [...named, ...off_book].map((order) => ({ ...order, symbol }));
}

function summary(symbol) {
  const pair = (low, high) => (low ?? high) && `${low ?? NONE} × ${high ?? NONE}`;
  const figures = {
    "Away quote": pair(symbol.away_bid, symbol.away_ask),
    "Our quote": pair(symbol.our_bid, symbol.our_ask),
    Bands: symbol.upper && `${symbol.lower} – ${symbol.upper}`,
    Reference: symbol.reference,
    "Previous close": symbol.previous_close,
    "Round lot": symbol.lot,
    Process: symbol.shard,
  };
  const states = badges(symbol);
  return [
    html(
      "div.row",
      html("h1", symbol.symbol),
      html("span.latest", symbol.last),
      change(symbol),
      states.length ? states : badge("Trading", "good"),
      symbol.halts.map((cause) => HALTS[cause] && html("span.quiet", HALTS[cause])),
      countdown(symbol),
    ),
    facts(figures),
  ];
}

function change({ last, previous_close }) {
  if (!last || !previous_close) return null;
  const percent = 100 * (last / previous_close - 1);
  const text = `${percent < 0 ? "−" : "+"}${Math.abs(percent).toFixed(2)}%`;
  return html(
    percent < 0 ? "span.offers" : "span.bids",
    { title: "Since the previous close" },
    text,
  );
}

function countdown({ state, state_ends, time }) {
  const next = { limit: "pauses", paused: "resumes" }[state];
  const left = duration(Math.max(0, state_ends - time) / 1e9);
  return next && state_ends && html("span.quiet", `${next} in ${left}`);
}

/** Resume ends only the operator's own halt. */
function buttons({ symbol, halts, ssr }) {
  const isHalted = halts.includes("operator");
  return [
    isHalted ? control("Resume", ["resume", symbol]) : control("Halt", ["halt", symbol]),
    ssr ? control("Lift SSR", ["ssr", symbol, "off"]) : control("Set SSR", ["ssr", symbol, "on"]),
  ];
}

function shocks({ symbol }) {
  const shock = (label, way, title) => control(label, ["shock", symbol, way], { title });
  return [
    html("span.quiet", "Simulator"),
    shock("Crash", "crash", "Fall through the SSR to the lower band, and into a pause"),
    shock("Spike", "spike", "Rise to the upper band, and into a pause"),
  ];
}

function bandsControls(symbol) {
  const fields = [field("Lower band", "Lower"), field("Upper band", "Upper")];
  return html(
    "div.row",
    html("span.quiet", "Bands"),
    controlForm("Set", ["bands", symbol], fields),
    control("Release", ["bands", symbol, "off"], { title: "Drop the bands that you set" }),
  );
}
