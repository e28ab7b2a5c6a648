// Figures as text. Prices arrive as text, and stay so.

export const NONE = "–";

const NEW_YORK = new Intl.DateTimeFormat("en-GB", {
  timeZone: "America/New_York",
  timeStyle: "medium",
});

export function count(number) {
  return Number.isFinite(number) ? Math.round(number).toLocaleString("en-US") : NONE;
}

/** An amount with thousands separators. It stays text, so that no digit is rounded away. */
export function dollars(amount) {
  return amount.replace(/\B(?=(\d{3})+\.)/g, ",");
}

export function percent(fraction) {
  return Number.isFinite(fraction) ? `${count(fraction * 100)}%` : NONE;
}

export function bytes(size) {
  return scaled(size, 1024, ["B", "KB", "MB", "GB"]);
}

export function microseconds(time) {
  return scaled(time, 1000, ["µs", "ms", "s"]);
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.ceil(seconds)} s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** New York's time of day, from the market's nanoseconds. */
export function clock(time) {
  return NEW_YORK.format(time / 1e6);
}

/** New York's time of day to the millisecond, from an ISO 8601 time. */
export function moment(text) {
  const time = new Date(text);
  return `${NEW_YORK.format(time)}.${String(time.getMilliseconds()).padStart(3, "0")} ET`;
}

export function sentence(text) {
  return text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}

function scaled(value, step, units) {
  if (!Number.isFinite(value)) return NONE;
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return `${value.toFixed(unit && value < 10 ? 1 : 0)} ${units[unit]}`;
}
