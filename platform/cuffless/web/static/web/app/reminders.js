// Subscribing this phone to the server's reminders, by Web Push.

import { callOwn } from "./api.js";

export function canRemind() {
  return "serviceWorker" in navigator && "PushManager" in window && "Notification" in window;
}

async function subscription() {
  return canRemind() ? (await navigator.serviceWorker.getRegistration())?.pushManager.getSubscription() : null;
}

/** Whether the server can remind, and whether this phone would hear it. */
export async function reminderStatus() {
  /** @type {{ available: boolean, public_key: string, subscribed: boolean }} */
  const { available, public_key: publicKey, subscribed } = await callOwn("GET", "reminders");
  const on = subscribed && Boolean(await subscription()) && Notification.permission === "granted";
  return { available, publicKey, on };
}

/** @param {string} publicKey */
export async function startReminders(publicKey) {
  if ((await Notification.requestPermission()) !== "granted") {
    throw new Error("This phone blocks the app's notifications. Allow them in the phone's settings, and try again.");
  }
  // One that was made for another key could not be renewed.
  await stopReminders();
  const { pushManager } = await navigator.serviceWorker.ready;
  const made = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: publicKey }).catch(() => {
    throw new Error("This browser's notification service did not answer. Try again later.");
  });
  await callOwn("PUT", "reminders", made.toJSON());
}

/** The browser may have changed the subscription, and a new pairing starts without one. */
export async function renewReminders() {
  const made = await subscription().catch(() => null);
  if (made) await callOwn("PUT", "reminders", made.toJSON());
}

/** On the phone's side only, which needs no network. */
export async function stopReminders() {
  await subscription().then(
    (made) => made?.unsubscribe(),
    () => null,
  );
}
