// The faults that the operator has injected, with buttons that end them.

import { control } from "./controls.js";
import { html } from "./dom.js";
import { count, duration } from "./format.js";
import { badge, panel, table } from "./parts.js";

const COLUMNS = {
  Id: ({ id }) => id,
  Fault: ({ kind }) => badge(kind, "warning"),
  Target: ({ target }) => html("b", target),
  Detail: ({ detail }) => detail || null,
  "Time left#": ({ seconds_left }) => duration(seconds_left),
  "Uses left#": ({ count_left }) => count(count_left),
  "Control#": ({ id }) => control("Clear", ["fault", "clear", String(id)]),
};

/** Nothing, if no fault is in force. */
export function faultsPanel(faults) {
  const body = html("div.scroll.short", table(COLUMNS, faults, ""));
  const clearAll = control("Clear all", ["fault", "clear"]);
  return faults.length > 0 && panel("Injected faults", body, clearAll);
}
