"use strict";

// While anything on the page is [data-busy], its [data-live] parts are fetched anew.
const POLL_MS = 2000;

async function follow() {
  try {
    if (!document.hidden) await refresh();
  } catch {
    // The server may be restarting; the work goes on after that, and so does this.
  }
  if (document.querySelector("[data-busy]")) setTimeout(follow, POLL_MS);
}

async function refresh() {
  const reply = await fetch(location.href);
  if (reply.redirected) return location.assign(reply.url); // The login has ended.
  if (!reply.ok) return;
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    // Replacing what has not changed would drop the keyboard's focus for nothing.
    if (next && next.textContent !== part.textContent) part.replaceChildren(...next.childNodes);
  }
}

function offerCopy(button) {
  const link = document.getElementById("link");
  link.addEventListener("focus", () => link.select());
  button.hidden = !navigator.clipboard; // Only on HTTPS and loopback.
  button.addEventListener("click", async () => {
    link.select();
    const copied = await navigator.clipboard.writeText(link.value).then(() => true, () => false);
    document.getElementById("copied").textContent = copied ? button.dataset.done : button.dataset.failed;
  });
}

if (document.querySelector("[data-busy]")) setTimeout(follow, POLL_MS);
document.querySelectorAll("#copy").forEach(offerCopy);
