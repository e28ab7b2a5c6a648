// The price chart: other venues' trades as a line, ours as dots, between the bands.

import { svg } from "./dom.js";
import { clock } from "./format.js";
import { note } from "./parts.js";

const HEIGHT = 264;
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

/** A band's line, shaded where nothing may trade. One that is off the scale keeps to the rim. */
function band(edge, spans, x, y, [low, high]) {
  if (!spans.length) return null;
  const [rim, inward, arrow] = edge === "upper" ? [y(high), 1, "↑"] : [y(low), -1, "↓"];
  const isOnScale = (span) => low <= span[edge] && span[edge] <= high;
  const line = (span) => `M${x(span.from)} ${y(span[edge])}H${x(span.to)}`;
  const shade = (span) => `${line(span)}V${rim}H${x(span.from)}z`;
  const latest = spans.at(-1);
  const label = `${edge} band ${latest[edge]} ${isOnScale(latest) ? "" : arrow}`;
  const height = isOnScale(latest) ? y(latest[edge]) - 9 * inward : rim + 4 * inward;
  return [
    svg("path.beyond", { d: spans.filter(isOnScale).map(shade).join("") }),
    svg("path.band", { d: spans.filter(isOnScale).map(line).join("") }),
    svg("text.band", { x: x(latest.to) - 4, y: height }, label),
  ];
}

function steps(trades, x, y, right) {
  const moves = trades.map(({ time, price }, at) =>
    at ? `H${x(time)}V${y(price)}` : `M${x(time)} ${y(price)}`,
  );
  return moves.length ? `${moves.join("")}H${right}` : "";
}

function priceGrid(low, high, y, right, last) {
  const minStep = Math.max((high - low) / GRID_LINES, high < 1 ? 0.0001 : 0.01);
  const power = 10 ** Math.floor(Math.log10(minStep));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= minStep);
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
