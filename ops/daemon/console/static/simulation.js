// The controls for the market's clock and for the simulated traders.

import { control, controlForm, field } from "./controls.js";
import { html, patch } from "./dom.js";
import { count } from "./format.js";
import { badge } from "./parts.js";
import { marketProcess, onStatus } from "./status.js";

/** The overview's toolbar. The forms are made once, so that a refresh leaves their text alone. */
export function simulationToolbar(signal) {
  const clockState = html("span.row");
  const tradersState = html("span.row");
  const advance = controlForm("Advance", ["advance"], [field("Time to advance by", "5m, 16:00")]);
  const speed = controlForm("Set speed", ["speed"], [field("Speed", "Speed")]);
  const rate = controlForm("Set rate", ["traders", "rate"], [field("Requests per second", "Rate")]);
  const clock = group("Clock", clockState, advance, speed);
  const traders = group("Traders", tradersState, rate);
  onStatus(signal, (status) => {
    const market = marketProcess(status);
    clock.hidden = !status.has_own_clock || market.speed === undefined;
    advance.hidden = !market.paused;
    traders.hidden = !market.traders;
    patch(clockState, clockControls(market));
    patch(tradersState, market.traders && tradersControls(market.traders));
  });
  return html("div.toolbar.simulation", clock, traders);
}

/** A symbol's buttons, if there are traders. */
export function symbolTraders(signal, symbol) {
  const row = group(
    "Traders",
    control("Start", ["traders", "start", symbol]),
    control("Stop", ["traders", "stop", symbol], { title: "They cancel their orders" }),
  );
  onStatus(signal, (status) => (row.hidden = !marketProcess(status).traders));
  return row;
}

function group(label, ...controls) {
  const about = { role: "group", "aria-label": label, hidden: "" };
  return html("div.row", about, html("span.quiet", label), controls);
}

function clockControls({ paused, speed }) {
  if (paused) return [badge("Paused", "notice"), control("Continue", ["continue"])];
  const pace = speed ? `Running at ${speed}×` : "Running flat out";
  return [badge(pace, "good"), control("Pause", ["pause"])];
}

function tradersControls({ rate, running_in, stopped_in }) {
  const symbols = count(running_in + stopped_in);
  const where = stopped_in ? ` in ${count(running_in)} of ${symbols} symbols` : "";
  return [
    running_in ? badge(`${count(rate)} requests/s${where}`, "good") : badge("Stopped", "plain"),
    stopped_in > 0 && control("Start", ["traders", "start"]),
    running_in > 0 && control("Stop", ["traders", "stop"], { title: "They cancel their orders" }),
  ];
}
