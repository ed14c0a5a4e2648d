// The app's start: it reads what the phone has kept, shows the screen in the address, and catches up with the server.

import { loadKept } from "./api.js";
import { banners } from "./banners.js";
import { ask, el, focusHeading, icon } from "./dom.js";
import { stop } from "./measuring.js";
import { countWaiting } from "./outbox.js";
import { codeIn, pair, refresh } from "./pairing.js";
import { go } from "./routing.js";
import { historyScreen } from "./screens/history.js";
import { measureScreen } from "./screens/measure.js";
import { pairScreen } from "./screens/pair.js";
import { readingScreen } from "./screens/reading.js";
import { settingsScreen } from "./screens/settings.js";
import { sharingScreen } from "./screens/sharing.js";
import { todayScreen } from "./screens/today.js";
import { changed, closeNotice, listeners, report, state } from "./state.js";
import { capital } from "./words.js";

const TABS = /** @type {const} */ (["today", "measure", "history", "settings"]);
/** @type {Map<string, (argument?: string) => import("./dom.js").Child[]>} */
const SCREENS = new Map(
  Object.entries({
    today: todayScreen,
    measure: measureScreen,
    history: historyScreen,
    settings: settingsScreen,
    reading: readingScreen,
    sharing: sharingScreen,
  }),
);
const REFRESH_MS = 60_000;

const screen = el("div", "stack");
const tabs = TABS.map((name) => el("a", { href: `#/${name}` }, icon(name), capital(name)));
const navigation = el("nav", { "aria-label": "Screens" }, tabs);
/** @type {string | undefined} */
let shownFor;

function show() {
  const [, name, argument] = location.hash.split("/");
  const known = SCREENS.has(name) ? name : "today";
  shownFor = state.pairing?.patient_id;
  navigation.hidden = !shownFor;
  tabs.forEach((tab, at) => (tab.ariaCurrent = TABS[at] === known ? "page" : null));
  const draw = (shownFor && SCREENS.get(known)) || pairScreen;
  screen.replaceChildren(el("div", "stack", draw(argument)));
  document.title = `${screen.querySelector("h1")?.textContent} · Cuffless`;
  scrollTo(0, 0);
  focusHeading(screen);
  changed();
}

/** Pair by the link that opened the app. */
async function followLink() {
  const code = codeIn(location.hash);
  // The code is a secret, and must not stay in the browser's history.
  go("#/today");
  if (state.pairing) {
    const text = `It is already paired${state.today ? ` for ${state.today.name}` : ""}. New readings will go to the person whom this link is for.`;
    if (!(await ask({ title: "Pair this phone anew?", text, yes: "Pair anew", no: "Leave it as it is" }))) return;
    await stop();
  }
  await pair(code);
}

function route() {
  if (location.hash.startsWith("#code=")) return void followLink().catch(report);
  closeNotice();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  show();
  void refresh();
}

async function start() {
  await loadKept();
  await countWaiting();
  document.querySelector("main")?.replaceChildren(banners(), screen);
  document.body.append(navigation);
  listeners.add(() => shownFor !== state.pairing?.patient_id && go("#/today"));
  addEventListener("hashchange", route);
  route();

  const refreshIfSeen = () => document.hidden || void refresh();
  addEventListener("online", refresh);
  document.addEventListener("visibilitychange", refreshIfSeen);
  setInterval(refreshIfSeen, REFRESH_MS);
  // Without one, as in a private window, the app still works while there is a network.
  navigator.serviceWorker?.register("service-worker.js").catch(() => null);
}

addEventListener("unhandledrejection", (event) => report(event.reason));
start().catch(() => {
  const text =
    "The app cannot store anything in this browser. Allow it to keep site data, or leave private browsing, and open it again.";
  document.querySelector("main")?.replaceChildren(el("h1", "", "Cuffless"), el("p", "", text));
});
