// The exchange's status, on every page: the header's vital signs, the banner, and a short history.

import { LOCKED, UNREACHABLE, poll, read } from "./api.js";
import { html, patch } from "./dom.js";
import { sentence } from "./format.js";
import { badge } from "./parts.js";

export const MAX_STATUSES = 60;

/** The latest statuses, oldest first. */
export const statuses = [];

const TIMEOUT_MS = 5000;
const SOURCES = { manual: "Manual market", sim: "Simulated market", tape: "Recorded market" };

const statusEvents = new EventTarget();
const vitals = document.querySelector("#vitals");
const banner = document.querySelector("#banner");

export function followStatus() {
  const get = () => read("status", {}, AbortSignal.timeout(TIMEOUT_MS));
  poll({ signal: new AbortController().signal, everyMs: 1000, get, show, fail });
}

/** Call `listener` with the latest status, and with each later one until the signal aborts. */
export function onStatus(signal, listener) {
  statusEvents.addEventListener("status", () => listener(statuses.at(-1)), { signal });
  if (statuses.length) listener(statuses.at(-1));
}

export function marketProcess(status) {
  return status.processes.find(({ role }) => role === "marketdata");
}

function show(status) {
  if (statuses.push(status) > MAX_STATUSES) statuses.shift();
  const market = marketProcess(status);
  const injected = status.injected_faults.length;
  document.body.dataset.link = "up";
  patch(
    vitals,
    html("span.source", SOURCES[status.market]),
    market.clock && html("time", { title: market.clock }, `${market.clock.slice(11)} ET`),
    market.paused && badge("Clock paused", "notice"),
    injected > 0 && html("a", { href: "#/" }, badge(`Injected faults: ${injected}`, "warning")),
    status.healthy ? badge("Healthy", "good") : badge("Degraded", "warning"),
  );
  patch(
    banner,
    !status.healthy && html("p.warning", `Degraded: ${status.faults.join("; ")}.`),
    status.warnings.map((text) => html("p.warning", sentence(text))),
  );
  statusEvents.dispatchEvent(new Event("status"));
}

function fail(error) {
  const isLocked = error.status === LOCKED;
  document.body.dataset.link = isLocked ? "locked" : "down";
  patch(vitals, badge(isLocked ? "Locked" : "Disconnected", "bad"));
  const advice = error.status === UNREACHABLE ? " What you see is out of date. Trying again…" : "";
  patch(banner, isLocked ? lockedNotice() : html("p.bad", sentence(error.message), advice));
}

function lockedNotice() {
  const code = (text) => html("code", text);
  return html(
    "div.message",
    html("h1", "The console needs its token"),
    html("p", "Open the whole address that ", code("halftick serve"), " printed."),
    html("p", "The token is new at each start. ", code("halftick admin status"), " shows it."),
  );
}
