// While a pairing code is shown, watches for it to be used or to expire, and then says so in its place.
const POLL_MS = 2000;

/** @param {string} url */
async function watch(url) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (document.hidden) continue;
    try {
      const reply = await fetch(url, { redirect: "manual" });
      if (reply.status === 200) return show(await reply.text());
      if (reply.type === "opaqueredirect" || reply.status === 404) return; // The login, or its access, has ended.
    } catch {
      // The connection may come back.
    }
  }
}

/** @param {string} markup The card as it is now. */
function show(markup) {
  const card = document.getElementById("pairing");
  const fresh = new DOMParser().parseFromString(markup, "text/html").getElementById("pairing");
  if (!card || !fresh) return;
  const isTyping = document.activeElement?.matches("input, select, textarea");
  card.replaceChildren(...fresh.childNodes);
  const notice = card.querySelector("[role=status]");
  if (notice instanceof HTMLElement && !isTyping) notice.focus();
}

const stateUrl = document.getElementById("pairing-offer")?.dataset.stateUrl;
if (stateUrl) {
  // The page is the reply to a form, which Reload or Back would otherwise ask to send again.
  history.replaceState(null, "", `${document.getElementById("own")?.dataset.url}#pairing`);
  document.getElementById("pairing")?.scrollIntoView();
  watch(stateUrl);
}
