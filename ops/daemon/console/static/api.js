// Requests to the console's API, made once or polled.

export const UNREACHABLE = 0;
export const LOCKED = 401;

const RETRY_MS = 2000;
const MAX_DELAY_MS = 5000;
const DELAY_FACTOR = 4; // wait longer after a slow answer, so that a busy exchange is polled less

const wakers = new Set();
let frozen = false;

/** Move a token from the address into storage, where this origin's other tabs find it too. */
export function takeToken() {
  const [, token, page] = location.hash.match(/^#token=([\w-]+)\/?(.*)/) ?? [];
  if (token) {
    localStorage.setItem("token", token);
    history.replaceState(null, "", `#/${page}`);
  }
}

export function read(name, query = {}, signal = undefined) {
  return ask(`api/${name}?${new URLSearchParams(query)}`, { signal });
}

export function command(words) {
  return ask("api/control", { method: "POST", body: JSON.stringify(words) });
}

/** Pass what `get` returns to `show`, or its error to `fail`, until the signal aborts. */
export async function poll({ signal, everyMs, get, show, fail }) {
  let isWanted = true;
  while (!signal.aborted) {
    let delayMs = everyMs;
    let wake;
    const woken = new Promise((resolve) => wakers.add((wake = () => resolve(true))));
    if (isWanted || !(frozen || document.hidden)) {
      const began = performance.now();
      const answer = await get().catch((error) => error);
      if (!signal.aborted) (answer instanceof Error ? fail : show)(answer);
      const backoffMs = Math.min(DELAY_FACTOR * (performance.now() - began), MAX_DELAY_MS);
      delayMs = answer instanceof Error ? RETRY_MS : Math.max(everyMs, backoffMs);
    }
    isWanted = await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, delayMs))]);
    wakers.delete(wake);
  }
}

/** Have every poll ask now, even while the page is frozen. */
export function refresh() {
  for (const wake of wakers) wake();
}

export function toggleFrozen() {
  frozen = !frozen;
  return frozen;
}

async function ask(path, options) {
  const headers = { Authorization: `Bearer ${localStorage.getItem("token")}` };
  let response, answer;
  try {
    response = await fetch(path, { ...options, headers });
    answer = await response.json();
  } catch {
    throw failure(UNREACHABLE, "the exchange does not answer");
  }
  if (!response.ok) throw failure(response.status, answer.error);
  return answer;
}

function failure(status, message) {
  return Object.assign(new Error(message), { status });
}
