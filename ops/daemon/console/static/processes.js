// The overview's figures, and its tables of processes. Rates come from successive statuses.

import { html, svg } from "./dom.js";
import { NONE, bytes, count, microseconds, percent } from "./format.js";
import { badge, table } from "./parts.js";
import { MAX_STATUSES, statuses } from "./status.js";

const SPARK_HEIGHT = 20;

const TILES = [
  ["Requests a second", count, (at) => sum("shard", at, (shard) => rate(shard, "requests", at))],
  ["Reports a second", count, (at) => sum("shard", at, (shard) => rate(shard, "reports", at))],
  ["Away quotes a second", count, (at) => sum("marketdata", at, (one) => rate(one, "quotes", at))],
  ["Open orders", count, (at) => statuses[at].open_orders],
  ["Connections", count, (at) => sum("gateway", at, (gateway) => gateway.connections)],
  [
    "Slowest batch p99",
    microseconds,
    (at) => Math.max(...of("shard", at).map((s) => s.batch_p99_us)),
  ],
];

const PROCESS_COLUMNS = {
  Process: ({ name }) => html("b", name),
  State: state,
  "PID#": ({ pid }) => pid,
  "Cores#": ({ cpus }) => (cpus.length > 4 ? `any of ${cpus.length}` : cpus.join(", ") || NONE),
  "CPU#": (process) => percent(rate(process, "cpu_seconds")),
  "Memory#": ({ memory_bytes }) => bytes(memory_bytes),
};

export function tiles() {
  return TILES.map(([label, format, valueAt]) => {
    const values = statuses.map((_, at) => valueAt(at));
    return html("div.tile", html("span", label), html("b", format(values.at(-1))), spark(values));
  });
}

export function shardTable() {
  const columns = {
    ...PROCESS_COLUMNS,
    "Requests/s#": (shard) => count(rate(shard, "requests")),
    "Reports/s#": (shard) => count(rate(shard, "reports")),
    "Market data/s#": (shard) => count(rate(shard, "market_records")),
    "Queued#": (shard) => count(shard.queued),
    "Batch p50#": (shard) => microseconds(shard.batch_p50_us),
    "Batch p99#": (shard) => microseconds(shard.batch_p99_us),
    "Open orders#": (shard) => count(shard.open_orders),
    "Journal/s#": (shard) => bytes(rate(shard, "journal_bytes")),
  };
  return table(columns, of("shard"));
}

export function otherTable() {
  const columns = {
    ...PROCESS_COLUMNS,
    "Connections#": (process) => count(process.connections),
    "Requests/s#": (process) => count(rate(process, "requests")),
    "Quotes/s#": (process) => count(rate(process, "quotes")),
    "Queued to shards#": (process) => bytes(process.queued_to_shards ?? process.backlog),
    "Queued to clients#": (process) => bytes(process.queued_to_clients),
  };
  return table(
    columns,
    statuses.at(-1).processes.filter(({ role }) => role !== "shard"),
  );
}

function of(role, at = -1) {
  return statuses.at(at).processes.filter((process) => process.role === role);
}

function sum(role, at, valueOf) {
  return of(role, at).reduce((total, process) => total + valueOf(process), 0);
}

/** How fast a counter rose up to the status `at`. NaN at first, and across a restart. */
function rate(process, counter, at = statuses.length - 1) {
  const earlier = statuses[at - 1];
  const before = earlier?.processes.find(({ pid }) => pid === process.pid);
  const rise = process[counter] - before?.[counter];
  return rise >= 0 ? rise / (statuses[at].taken - earlier.taken) : NaN;
}

function state({ state, stale, restarts }) {
  const [text, tone] =
    state !== "running"
      ? [state.replace("_", " "), "bad"]
      : stale
        ? ["stale data", "warning"]
        : [state, "good"];
  return [badge(text, tone), restarts > 0 && html("span.quiet", ` restarts: ${restarts}`)];
}

function spark(values) {
  const highest = Math.max(1, ...values.filter(Number.isFinite));
  const points = values.flatMap((value, at) =>
    Number.isFinite(value)
      ? `${MAX_STATUSES - values.length + at},${SPARK_HEIGHT * (1 - value / highest)}`
      : [],
  );
  const frame = { viewBox: `0 0 ${MAX_STATUSES - 1} ${SPARK_HEIGHT}`, preserveAspectRatio: "none" };
  return svg(
    "svg",
    { ...frame, "aria-hidden": "true" },
    svg("polyline", { points: points.join(" ") }),
  );
}
