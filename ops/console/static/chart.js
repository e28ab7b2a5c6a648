// The price chart: other venues' trades as a line, ours as dots, between the bands.

import { svg } from "./dom.js";
import { clock } from "./format.js";
import { note } from "./parts.js";

const HEIGHT = 232;
const MARGIN = { top: 10, right: 62, bottom: 24, left: 12 };
const SHORTEST_SPAN = 10e9; // nanoseconds
const GRID_LINES = 7;
const LABEL_WIDTH = 150;

/** With `fitBands` the scale takes in the latest bands. Without, it is that of the trades alone. */
export function chart({ trades, band_changes, time }, width, fitBands) {
  if (!trades.length) return note("No trades yet.");
  const start = Math.min(trades[0].time, time - SHORTEST_SPAN);
  const bands = bandSpans(band_changes, start, time);
  const prices = trades.map((trade) => trade.price);
  if (fitBands && bands.length) prices.push(bands.at(-1).lower, bands.at(-1).upper);
  const [low, high] = padded(prices.map(Number));
  const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = scale(start, time, MARGIN.left, right);
  const y = scale(low, high, bottom, MARGIN.top);
  const away = trades.filter((trade) => !trade.ours);
  const dot = (trade) => `M${x(trade.time)} ${y(trade.price)}h0`;
  const last = trades.at(-1).price;
  return svg(
    "svg.chart",
    { width, height: HEIGHT, role: "img", "aria-label": `Prices since ${clock(start)}` },
    svg("g", priceGrid(low, high, y, right, last)),
    svg("g", timeLabels(start, time, x, right)),
    svg(
      "g",
      ["upper", "lower"].map((edge) => band(edge, bands, x, y, [low, high])),
    ),
    svg("path.away", { d: steps(away, x, y, right) }),
    svg("path.ours", {
      d: trades
        .filter((trade) => trade.ours)
        .map(dot)
        .join(""),
    }),
    svg("rect.last", { x: right + 2, y: y(last) - 9, width: MARGIN.right - 6, height: 18, rx: 3 }),
    svg("text.last", { x: right + 6, y: y(last) }, last),
  );
}

function scale(from, to, first, last) {
  return (value) => Math.round(10 * (first + ((value - from) / (to - from)) * (last - first))) / 10;
}

function padded(prices) {
  const [low, high] = [Math.min(...prices), Math.max(...prices)];
  const room = Math.max((high - low) * 0.14, high < 1 ? 0.0002 : 0.02);
  return [low - room, high + room];
}

/** Each pair of bands that was in force between two times, with when it began and ended. */
function bandSpans(changes, start, end) {
  return changes
    .map((change, at) => ({
      ...change,
      from: Math.max(change.time, start),
      to: changes[at + 1]?.time ?? end,
    }))
    .filter(({ upper, to }) => upper && to >= start);
}

/** A band's line, with shading on the side where nothing may trade. */
function band(edge, spans, x, y, [low, high]) {
  const beyond = edge === "upper" ? high : low;
  const level = (span) => y(span[edge]);
  const seen = spans.filter((span) => low <= span[edge] && span[edge] <= high);
  const line = (span) => `M${x(span.from)} ${level(span)}H${x(span.to)}`;
  const latest = spans.at(-1);
  const label = latest && { x: x(latest.to) - 4, y: level(latest) + (edge === "upper" ? -9 : 10) };
  return [
    svg("path.beyond", {
      d: seen.map((span) => `${line(span)}V${y(beyond)}H${x(span.from)}z`).join(""),
    }),
    svg("path.band", { d: seen.map(line).join("") }),
    seen.includes(latest) && svg("text.band", label, `${edge} band ${latest[edge]}`),
  ];
}

function steps(trades, x, y, right) {
  const moves = trades.map(({ time, price }, at) =>
    at ? `H${x(time)}V${y(price)}` : `M${x(time)} ${y(price)}`,
  );
  return moves.length ? `${moves.join("")}H${right}` : "";
}

function priceGrid(low, high, y, right, last) {
  const least = Math.max((high - low) / GRID_LINES, high < 1 ? 0.0001 : 0.01);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= least);
  const lines = [];
  for (let level = Math.max(0, Math.ceil(low / step)) * step; level <= high; level += step) {
    const isClear = Math.abs(y(level) - y(last)) > 15; // of the last price's tag
    lines.push(
      svg("path.grid", { d: `M${MARGIN.left} ${y(level)}H${right}` }),
      isClear && svg("text", { x: right + 6, y: y(level) }, level.toFixed(step < 0.01 ? 4 : 2)),
    );
  }
  return lines;
}

function timeLabels(start, end, x, right) {
  const intervals = Math.max(1, Math.floor(right / LABEL_WIDTH));
  return Array.from({ length: intervals + 1 }, (_, at) => {
    const time = start + ((end - start) * at) / intervals;
    const anchor = at === 0 ? "start" : at === intervals ? "end" : "middle";
    return svg("text", { x: x(time), y: HEIGHT - 11, "text-anchor": anchor }, clock(time));
  });
}
