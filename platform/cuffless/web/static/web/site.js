// What every page's forms share. They also work without it.

// The second click of a double click would cancel the first's reply, and with it what that says.
const DOUBLE_CLICK_MS = 800;
const sentAt = new WeakMap();
document.addEventListener("submit", (event) => {
  if (event.defaultPrevented || event.target.method !== "post") return;
  if (event.timeStamp - (sentAt.get(event.target) ?? -Infinity) < DOUBLE_CLICK_MS) event.preventDefault();
  else sentAt.set(event.target, event.timeStamp);
});

const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
for (const select of document.querySelectorAll("[data-guess-zone] select[name=time_zone]")) {
  if ([...select.options].some((option) => option.value === zone)) select.value = zone;
}
