// The buttons of copy.html. They are hidden until this has run.

/** @param {HTMLElement} button */
async function copy(button) {
  const source = document.getElementById(button.dataset.copy ?? "");
  if (!source) return;
  getSelection()?.selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.innerText);
    button.textContent = button.dataset.done ?? "";
  } catch {
    button.textContent = button.dataset.failed ?? ""; // Without HTTPS there is no clipboard.
  }
}

for (const button of document.querySelectorAll("button")) {
  if (!button.dataset.copy) continue;
  button.hidden = false;
  button.addEventListener("click", () => copy(button));
}
