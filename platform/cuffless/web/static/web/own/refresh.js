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

// Returns whether every part is now as the server has it.
function update(fresh) {
  let complete = true;
  for (const region of page.querySelectorAll("[data-refresh]")) {
    const next = fresh.querySelector(`#${region.id}`);
    if (next.textContent === region.textContent) continue;
    if (isInUse(region)) complete = false;
    else region.replaceChildren(...next.childNodes);
  }
  return complete;
}

let looksLeft = "working" in page.dataset ? LOOKS_AFTER : 0;
for (let waitMs = FIRST_WAIT_MS; looksLeft > 0; waitMs = Math.min(1.2 * waitMs, LONGEST_WAIT_MS)) {
  await new Promise((resolve) => setTimeout(resolve, waitMs));
  const fresh = document.hidden ? null : await fetchPage().catch(() => null);
  if (fresh) looksLeft = update(fresh) && !("working" in fresh.dataset) ? looksLeft - 1 : LOOKS_AFTER;
}
