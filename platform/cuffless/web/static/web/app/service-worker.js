// Opens the app without a network, and shows reminders. It keeps the app's own files, and no answer of the API.

// The server puts SHELL before this file. Its version changes with any file, which makes browsers fetch them anew.
const worker =
  /** @type {ServiceWorkerGlobalScope & { SHELL: { version: string, page: string, icon: string, files: string[] } }} */ (
    /** @type {unknown} */ (self)
  );
const { version, page, icon, files } = worker.SHELL;
const PREFIX = "cuffless-app-";
const CACHE = PREFIX + version;

worker.addEventListener("install", (event) => {
  const requests = files.map((url) => new Request(url, { cache: "no-cache" }));
  event.waitUntil(
    caches
      .open(CACHE)
      .then((cache) => cache.addAll(requests))
      .then(() => worker.skipWaiting()),
  );
});

worker.addEventListener("activate", (event) => {
  const isOld = (/** @type {string} */ name) => name.startsWith(PREFIX) && name !== CACHE;
  const dropOld = caches.keys().then((names) => Promise.all(names.filter(isOld).map((name) => caches.delete(name))));
  event.waitUntil(dropOld.then(() => worker.clients.claim()));
});

worker.addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method !== "GET" || !files.includes(pathname)) return;
  event.respondWith(
    caches.match(pathname, { cacheName: CACHE, ignoreVary: true }).then((kept) => kept ?? fetch(event.request)),
  );
});

worker.addEventListener("push", (event) => {
  const { title = "Cuffless", body = "", tag = "reminder" } = event.data?.json() ?? {};
  // It replaces the last reminder, and must still ring.
  const options = { body, tag, icon, renotify: true };
  event.waitUntil(worker.registration.showNotification(title, options));
});

worker.addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(
    worker.clients.matchAll({ type: "window" }).then(([open]) => open?.focus() ?? worker.clients.openWindow(page)),
  );
});
