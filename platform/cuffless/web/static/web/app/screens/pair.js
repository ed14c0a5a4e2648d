// The first screen: pairing by a QR code, a typed code, or the patient's own login.

import { card, linkButton } from "../cards.js";
import { button, el, form } from "../dom.js";
import { codeIn, pair } from "../pairing.js";
import { messageOf, state } from "../state.js";

const LOOK_EVERY_MS = 200;

export function pairScreen() {
  const code = el("input", {
    id: "code",
    class: "code",
    autocomplete: "off",
    autocapitalize: "characters",
    spellcheck: "false",
  });
  const problem = el("p", { class: "problem", role: "alert" });
  const redeem = async () => {
    problem.textContent = code.value.trim() ? "" : "Type the code that your clinic gave you.";
    if (!problem.textContent) await pair(codeIn(code.value)).catch((error) => (problem.textContent = messageOf(error)));
  };
  const scan = async () => {
    const found = await scanCode();
    if (!found) return;
    code.value = found;
    await redeem();
  };

  return [
    el("h1", "", state.revoked ? "Pair this phone again" : "Welcome to Cuffless"),
    el(
      "p",
      "lead",
      state.revoked
        ? "This phone's pairing has ended, so nothing reaches your clinic."
        : "Measure your blood pressure, and share it with your clinic.",
    ),
    card(
      "With a code from your clinic",
      "BarcodeDetector" in window
        ? button("Scan the QR code", scan, "primary")
        : el("p", "", "Point your phone's camera at the QR code, or type the code below."),
      form("Pair this phone", redeem, el("div", "", el("label", { for: "code" }, "Pairing code"), code), problem),
    ),
    card("With your own login", el("p", "", "Log in, and tap “Pair this phone”."), linkButton("Log in", "/me#pairing")),
  ];
}

/** Show the camera until it sees a pairing link, and give its code. Empty if the patient gives up. */
async function scanCode() {
  const stream = await navigator.mediaDevices.getUserMedia({ video: { facingMode: "environment" } }).catch(() => {
    throw new Error("The camera cannot be used. Allow it for this browser, or type the code.");
  });
  const video = el("video", { playsinline: true, "aria-label": "The camera's view" });
  const hint = el("p", { role: "status" }, "Hold the phone in front of the QR code.");
  const dialog = el("dialog", { "aria-label": "Scan the QR code" });
  dialog.append(
    el(
      "div",
      "stack",
      video,
      hint,
      button("Cancel", () => dialog.close()),
    ),
  );
  try {
    const detector = new BarcodeDetector({ formats: ["qr_code"] });
    document.body.append(dialog);
    dialog.showModal();
    Object.assign(video, { srcObject: stream, muted: true });
    await video.play();
    while (dialog.open) {
      for (const { rawValue } of await detector.detect(video)) {
        if (rawValue.includes("#code=")) return codeIn(rawValue);
        hint.textContent = "That is another kind of QR code. Use the one from your clinic.";
      }
      await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY_MS));
    }
    return "";
  } catch (error) {
    if (dialog.isConnected && !dialog.open) return "";
    throw new Error("This browser cannot read the QR code. Use the phone's camera app, or type the code.", {
      cause: error,
    });
  } finally {
    for (const track of stream.getTracks()) track.stop();
    dialog.remove();
  }
}
