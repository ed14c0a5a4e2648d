// What stands above every screen: a message, what is still to be sent, and anything that needs an answer.

import { ask, button, el, live } from "./dom.js";
import { measuring } from "./measuring.js";
import { answerCuffUser, discardRefused, isPausing, retryRefused } from "./outbox.js";
import { closeNotice, state } from "./state.js";
import { count, pressure } from "./words.js";

// While all is well, a few seconds are always on their way.
const BACKLOG_S = 30;

export function banners() {
  return el(
    "div",
    "stack banners",
    live(() => state.notice, notice, { role: "status" }),
    live(waitingWords, () => banner("warn", waitingWords()), { role: "status" }),
    live(
      () => state.storageLow,
      () =>
        state.storageLow &&
        banner(
          "bad",
          "This phone's storage is nearly full. Go online, or delete some photos or apps, before a recording has to stop.",
        ),
      { role: "alert" },
    ),
    live(refusals, refused),
    live(question, cuffUser),
    live(() => [Boolean(measuring.run), location.hash], stillRecording),
  );
}

/**
 * @param {string} tone
 * @param {string} text
 * @param {...HTMLElement} actions
 */
function banner(tone, text, ...actions) {
  return text && el("div", `banner ${tone}`, el("p", "", text), actions);
}

function notice() {
  if (!state.notice) return null;
  scrollTo(0, 0);
  return banner(state.notice.tone, state.notice.text, button("Close", closeNotice));
}

/**
 * @param {Waiting[]} items
 * @param {number} seconds
 */
function amount(items, seconds) {
  const recorded = seconds > 0 && `${count(Math.ceil(seconds / 60), "minute")} of recording`;
  return [items.length > 0 && count(items.length, "reading"), recorded].filter(Boolean).join(" and ");
}

/** @param {(each: { refused?: string }) => unknown} counts */
function secondsOf(counts) {
  return state.recordings.filter(counts).reduce((sum, each) => sum + each.waitingS, 0);
}

function waitingWords() {
  const seconds = secondsOf((each) => !each.refused);
  const waiting = amount(
    state.waiting.filter((item) => !item.refused && !("question" in item && item.question)),
    seconds,
  );
  if (!state.pairing)
    return waiting && `Kept on this phone: ${waiting}. Pair it again for the same person to send them.`;
  if (!state.reachable || isPausing())
    return `No connection to the clinic.${waiting && ` Waiting to be sent: ${waiting}.`}`;
  return seconds > BACKLOG_S ? `Sending ${waiting}.` : "";
}

function refusals() {
  const reasons = new Set([...state.waiting, ...state.recordings].flatMap((each) => each.refused ?? []));
  const what = amount(
    state.waiting.filter((item) => item.refused),
    secondsOf((each) => each.refused),
  );
  return state.pairing && reasons.size
    ? `The clinic did not take ${what || "the end of a recording"}. ${[...reasons].join(" ")}`
    : "";
}

function refused() {
  const discard = async () => {
    const words = {
      title: "Delete what the clinic did not take?",
      text: "It cannot be brought back.",
      yes: "Delete it",
      no: "Keep it",
    };
    if (await ask(words)) await discardRefused();
  };
  return banner("bad", refusals(), button("Try again", retryRefused), button("Delete", discard));
}

function question() {
  return state.pairing && state.waiting.flatMap((item) => (item.kind === "cuff" && item.question) || []).at(-1);
}

function cuffUser() {
  const asked = question();
  if (!asked) return null;
  scrollTo(0, 0);
  const answer = (/** @type {boolean} */ mine) => () => answerCuffUser(asked.user, mine);
  const text = `The cuff took ${pressure(asked)} as its user ${asked.user}. Is that reading yours?`;
  return banner("warn", text, button("Yes, mine", answer(true), "primary"), button("Someone else's", answer(false)));
}

function stillRecording() {
  if (!measuring.run || location.hash === "#/measure") return null;
  return banner("good", "The sensors are recording.", el("a", { class: "button", href: "#/measure" }, "Show"));
}
