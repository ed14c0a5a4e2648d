// Pressures, times and amounts as a patient reads them. Times are those of the phone's clock.

// The app's words are English, but the order of a date and the kind of clock are the phone's own.
const LOCALE = navigator.languages.find((each) => /^en(-[a-z]{2})?$/i.test(each)) ?? "en-GB";
const CLOCK = new Intl.DateTimeFormat(LOCALE, { hour: "numeric", minute: "2-digit" });
const DAY = new Intl.DateTimeFormat(LOCALE, { weekday: "short", day: "numeric", month: "short" });
const DATE = new Intl.DateTimeFormat(LOCALE, { day: "numeric", month: "short" });

export function timeZone() {
  return Intl.DateTimeFormat().resolvedOptions().timeZone;
}

/** @param {Pressure} value */
export function pressure({ sbp, dbp }) {
  return `${Math.round(sbp)}/${Math.round(dbp)}`;
}

/** @param {string | number} moment */
export function when(moment) {
  const then = new Date(moment);
  const yesterday = new Date(Date.now());
  const today = yesterday.toDateString();
  yesterday.setDate(yesterday.getDate() - 1);
  const near = { [today]: "today", [yesterday.toDateString()]: "yesterday" };
  return `${near[then.toDateString()] ?? DAY.format(then)}, ${CLOCK.format(then)}`;
}

/** @param {number} moment */
export function date(moment) {
  return DATE.format(moment);
}

/** @param {number} seconds */
export function stopwatch(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {string} text */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
