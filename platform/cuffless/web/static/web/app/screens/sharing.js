// Sharing: giving and withdrawing consent, and asking for erasure.

import { callOwn, refreshToday } from "../api.js";
import { card } from "../cards.js";
import { ask, button, el } from "../dom.js";
import { go } from "../routing.js";
import { messageOf, notify } from "../state.js";
import { when } from "../words.js";

/** @type {Record<string, string>} */
const STATES = {
  not_asked: "Your readings and recordings go to your clinic.",
  pending: "Your clinic asks for your consent.",
  given: "You have agreed to this.",
  outdated: "Your clinic has changed these words since you agreed.",
  withdrawn: "You have stopped sharing. Your clinic takes no new readings or recordings.",
};

export function sharingScreen() {
  const place = el("div", "stack", el("p", "", "Loading…"));
  /** @returns {Promise<void>} */
  const load = () =>
    callOwn("GET", "consent").then(
      (consent) => place.replaceChildren(consentCard(consent, load), erasureCard(consent, load)),
      (error) => place.replaceChildren(el("p", "", messageOf(error)), button("Try again", load)),
    );
  void load();
  return [el("h1", "", "Sharing your data"), place];
}

/**
 * @param {Consent} consent
 * @param {() => Promise<void>} reload
 */
function consentCard({ state, text }, reload) {
  const agree = async () => {
    // It fails if the clinic has changed the words meanwhile, and those must be read first.
    await callOwn("PUT", "consent", { version: text?.version }).catch((error) =>
      reload().then(() => Promise.reject(error)),
    );
    await refreshToday();
    go("#/today");
    notify("Thank you. Your readings go to your clinic.");
  };
  const withdraw = async () => {
    const words =
      "Your clinic will get no new readings, even a dangerous one. It keeps what it has. You can start again at any time.";
    if (!(await ask({ title: "Stop sharing?", text: words, yes: "Stop sharing", no: "Go back" }))) return;
    await callOwn("DELETE", "consent");
    await Promise.all([refreshToday(), reload()]);
  };
  const asked = state === "pending" || state === "outdated";
  return card(
    "Your consent",
    el("p", "lead", STATES[state]),
    text && el("p", "prose", text.text),
    (asked || state === "withdrawn") && button(text ? "I agree" : "Start sharing again", agree, "primary"),
    state !== "withdrawn" && button(asked ? "I do not agree" : "Stop sharing", withdraw, "danger"),
  );
}

/**
 * @param {Consent} consent
 * @param {() => Promise<void>} reload
 */
function erasureCard({ erasure_request: request }, reload) {
  if (request?.status === "open") {
    return card(
      "Erasing your data",
      el("p", "", `You asked for this ${when(request.created_at)}. Your clinic has not answered yet.`),
      button("Take my request back", () => callOwn("DELETE", "erasure-request").then(reload)),
    );
  }
  const erase = async () => {
    const text = "If your clinic agrees, everything that it holds about you here is deleted for good.";
    if (await ask({ title: "Ask for erasure?", text, yes: "Ask my clinic", no: "Go back" }))
      await callOwn("POST", "erasure-request").then(reload);
  };
  return card(
    "Erasing your data",
    request?.status === "declined" && el("p", "prose", `Your clinic declined your last request: ${request.answer}`),
    button("Ask my clinic to erase my data", erase, "danger"),
  );
}
