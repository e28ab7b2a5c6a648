// The overview: the processes, the symbols that need attention, all symbols, and the users.

import { read, refresh } from "./api.js";
import { control } from "./controls.js";
import { html, patch } from "./dom.js";
import { faultsPanel } from "./faults.js";
import { count, duration } from "./format.js";
import {
  badge,
  badges,
  choice,
  live,
  note,
  panel,
  positionsAddress,
  symbolLink,
  table,
} from "./parts.js";
import { otherTable, shardTable, tiles } from "./processes.js";
import { simulationToolbar } from "./simulation.js";
import { onStatus } from "./status.js";

const FLAGS = {
  halted: ["Halted or paused", "bad"],
  limit: ["In a limit state", "warning"],
  ssr: ["Under the SSR", "notice"],
};

const SYMBOL_COLUMNS = {
  Symbol: ({ symbol }) => symbolLink(symbol),
  State: (found) => (badges(found).length ? badges(found) : html("span.quiet", "Trading")),
  "Last#": ({ last }) => last,
  "Away bid#": ({ away_bid }) => away_bid,
  "Away offer#": ({ away_ask }) => away_ask,
  "Lower band#": ({ lower }) => lower,
  "Upper band#": ({ upper }) => upper,
};

const USER_COLUMNS = {
  User: ({ user, firm }) =>
    html("a.user", { href: positionsAddress(user), title: `${user}, of the firm ${firm}` }, user),
  State: userState,
  "Open#": ({ open_orders }) => count(open_orders),
  "Requests#": ({ requests }) => count(requests),
  "Control#": userControl,
};

export function overviewPage(signal) {
  const figures = html("div.tiles");
  const faults = html("div.optional");
  const about = html("span.quiet");
  const processes = html("div.processes", note("Loading…"));
  onStatus(signal, ({ version, compiled, symbols, uptime_seconds, injected_faults }) => {
    const build = `${version}, ${compiled ? "compiled" : "not compiled"}`;
    patch(faults, faultsPanel(injected_faults));
    patch(figures, tiles());
    const listed = `${count(symbols)} ${symbols === 1 ? "symbol" : "symbols"}`;
    patch(about, `${listed} · up ${duration(uptime_seconds)} · ${build}`);
    patch(
      processes,
      [shardTable(), otherTable()].map((each) => html("div.scroll", each)),
    );
  });
  return html(
    "div.stack",
    html("h1.unseen", "Overview"),
    simulationToolbar(signal),
    faults,
    figures,
    panel("Processes", processes, about),
    html(
      "div.columns",
      symbolsPanel(signal),
      html("div.stack", flagsPanel(signal), usersPanel(signal)),
    ),
  );
}

function symbolsPanel(signal) {
  const filters = { "": "All", halted: "Halted", limit: "Limit state", ssr: "SSR" };
  const only = choice("Which symbols", filters, refresh);
  const get = () => read("symbols", { only: only.value });
  const draw = ({ symbols, more }) => [
    table(SYMBOL_COLUMNS, symbols, "No symbol is in this state."),
    more && note(`These are the first ${symbols.length}. Press / to find any other.`),
  ];
  return panel("Symbols", live("div.scroll.tall", { signal, everyMs: 1000, get, draw }), only);
}

function flagsPanel(signal) {
  const draw = (flagged) => Object.keys(FLAGS).map((flag) => flagRow(flag, flagged[flag]));
  return panel(
    "Restricted symbols",
    live("div.flags", { signal, everyMs: 1000, get: () => read("flagged"), draw }),
    control("Halt all", ["halt", "--all"], { question: "Halt trading in every symbol?" }),
    control("Resume all", ["resume", "--all"], { question: "End every operator’s halt?" }),
  );
}

function flagRow(flag, found) {
  const [label, tone] = FLAGS[flag];
  const unnamed = found.count - found.symbols.length;
  return html(
    "div.flag",
    html("span", label),
    badge(count(found.count), found.count ? tone : "plain"),
    html(
      "div",
      found.symbols.map(symbolLink),
      unnamed > 0 && html("span.quiet", `and ${count(unnamed)} more`),
    ),
  );
}

function userState({ user, blocked, connected }) {
  if (isSimulated(user)) return badge("simulated", "notice");
  if (blocked) return badge("killed", "bad");
  return connected ? badge("connected", "good") : badge("offline", "plain");
}

function userControl({ user, blocked }) {
  if (isSimulated(user)) return null;
  const question = `Cancel all of ${user}’s orders, and reject new ones?`;
  return blocked ? control("Allow", ["allow", user]) : control("Kill", ["kill", user], { question });
}

function isSimulated(user) {
  return user.startsWith("sim:");
}

function usersPanel(signal) {
  const label = "Find a user";
  const search = html("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    maxlength: 32,
  });
  search.oninput = refresh;
  const get = () => read("users", { search: search.value });
  const draw = ({ users, more }) => [
    table(USER_COLUMNS, users, search.value ? "No user matches." : "Nobody has logged in yet."),
    more && note(`These are the first ${users.length}. Search to find any other.`),
  ];
  return panel("Users", live("div.scroll.short", { signal, everyMs: 2000, get, draw }), search);
}
