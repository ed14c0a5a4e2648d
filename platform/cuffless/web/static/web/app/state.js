// What the screens show, and a way to hear that it has changed.

export const state = {
  pairing: /** @type {Pairing | null} */ (null),
  revoked: false,
  today: /** @type {Today | null} */ (null),
  todayAt: 0,
  period: /** @type {Period | null} */ (null),
  profiles: /** @type {Profile[]} */ ([]),
  cuffUser: /** @type {number | null} */ (null),
  /** Whether the last request got through. */
  reachable: true,
  waiting: /** @type {Waiting[]} */ ([]),
  recordings: /** @type {(Recording & { waitingS: number })[]} */ ([]),
  storageLow: false,
  notice: /** @type {{ text: string, tone: string } | null} */ (null),
};

/** @type {Set<() => void>} */
export const listeners = new Set();
let due = false;

/** Call it after changing anything that a screen shows. Several changes in a row are heard as one. */
export function changed() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    for (const listener of [...listeners]) listener();
  });
}

/**
 * Show a message at the top of the screen, until it is closed or the screen is left.
 * @param {string} text
 * @param {"good" | "warn" | "bad"} [tone]
 */
export function notify(text, tone = "good") {
  state.notice = { text, tone };
  changed();
}

export function closeNotice() {
  state.notice = null;
  changed();
}

/** @param {unknown} error */
export function report(error) {
  notify(messageOf(error), "bad");
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
