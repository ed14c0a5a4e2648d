// While a worker has the patient's data, keeps the marked parts of the page up to date.
const page = document.getElementById("own");
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 15000;
// The calibration's state and the alerts follow a moment after the work itself.
const LOOKS_AFTER = 2;

async function fetchPage() {
  const response = await fetch(page.dataset.url, { redirect: "manual" });
  return new DOMParser().parseFromString(await response.text(), "text/html").getElementById("own");
}

function isInUse(region) {
  return region.contains(document.activeElement) || region.querySelector("details[open]");
}

// Returns whether the part is now as the server has it.
function replace(part, next) {
  if (next.textContent === part.textContent) return true;
  if (isInUse(part)) return false;
  part.replaceChildren(...next.childNodes);
  return true;
}

// Each upload's outcome is replaced by itself, so that answering a question about one holds up no other.
function updateList(list, next) {
  const wanted = [...next.children];
  for (const item of [...list.children]) if (!wanted.some(({ id }) => id === item.id)) item.remove();
  const done = wanted.map((item, at) => {
    const shown = [...list.children].find(({ id }) => id === item.id);
    if (!shown) list.insertBefore(item, list.children[at] ?? null);
    return !shown || replace(shown, item);
  });
  return done.every(Boolean);
}

// Returns whether every part is now as the server has it.
function update(fresh) {
  const done = [...page.querySelectorAll("[data-refresh]")].map((region) => {
    const next = fresh.querySelector(`#${region.id}`);
    if (!next) return true; // The outcomes were closed in another tab.
    return region.dataset.refresh === "items" ? updateList(region, next) : replace(region, next);
  });
  return done.every(Boolean);
}

let looksLeft = "working" in page.dataset ? LOOKS_AFTER : 0;
for (let waitMs = FIRST_WAIT_MS; looksLeft > 0; waitMs = Math.min(1.2 * waitMs, LONGEST_WAIT_MS)) {
  await new Promise((resolve) => setTimeout(resolve, waitMs));
  const fresh = document.hidden ? null : await fetchPage().catch(() => null);
  if (fresh) looksLeft = update(fresh) && !("working" in fresh.dataset) ? looksLeft - 1 : LOOKS_AFTER;
}
