// Settings: reminders, sharing, a shared cuff, and this phone's pairing.

import { callOwn } from "../api.js";
import { card, linkButton } from "../cards.js";
import { ask, button, el, live } from "../dom.js";
import { stop } from "../measuring.js";
import { send } from "../outbox.js";
import { hasUnsent, unpair } from "../pairing.js";
import { canRemind, reminderStatus, startReminders, stopReminders } from "../reminders.js";
import { changed, messageOf, state } from "../state.js";
import { keep } from "../store.js";

export function settingsScreen() {
  const installed = matchMedia("(display-mode: standalone)").matches;
  return [
    el("h1", "", "Settings"),
    card("Reminders", reminders()),
    card(
      "Your data",
      el("p", "", "Give or withdraw your consent, or ask for erasure."),
      linkButton("Sharing your data", "#/sharing"),
    ),
    live(() => state.cuffUser, sharedCuff),
    card(
      "This phone",
      live(
        () => state.today?.name,
        () => el("p", "", state.today ? `It is paired for ${state.today.name}.` : "It is paired."),
      ),
      !installed && el("p", "", "To keep the app at hand, choose “Add to Home Screen” in your browser's menu."),
      button("Unpair this phone", confirmUnpairing, "danger"),
    ),
  ];
}

function reminders() {
  if (!canRemind())
    return el("p", "", "This browser cannot show reminders. On an iPhone, add the app to the Home Screen first.");
  const place = el("div", { class: "stack", "aria-live": "polite" }, el("p", "", "Loading…"));
  /** @returns {Promise<void>} */
  const load = () =>
    reminderStatus().then(
      ({ available, publicKey, on }) => {
        if (!available) return place.replaceChildren(el("p", "", "Your clinic does not send reminders."));
        const turnOff = () => callOwn("DELETE", "reminders").then(stopReminders).then(load);
        place.replaceChildren(
          el(
            "p",
            "",
            on ? "Reminders are on." : "Get a message when it is time to measure. It never shows your numbers.",
          ),
          on
            ? button("Turn reminders off", turnOff)
            : button("Turn reminders on", () => startReminders(publicKey).then(load), "primary"),
        );
      },
      (error) => place.replaceChildren(el("p", "", messageOf(error)), button("Try again", load)),
    );
  void load();
  return place;
}

function sharedCuff() {
  const forget = () => keep({ cuffUser: (state.cuffUser = null) }).then(changed);
  return (
    state.cuffUser !== null &&
    card(
      "Shared cuff",
      el("p", "", `You are user ${state.cuffUser} on your cuff. Other users' readings are not saved.`),
      button("Ask me again", forget),
    )
  );
}

async function confirmUnpairing() {
  const words = { title: "Unpair this phone?", yes: "Unpair", no: "Go back" };
  if (!(await ask({ ...words, text: "Your clinic keeps what it has. You will need a new code to use the app again." })))
    return;
  await stop();
  await send();
  if (
    (await hasUnsent()) &&
    !(await ask({ ...words, text: "Some measurements have not reached your clinic. They will be lost." }))
  )
    return;
  await unpair();
}
