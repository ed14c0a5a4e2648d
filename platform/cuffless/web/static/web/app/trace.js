// A live wave on a canvas. The server sends the last seconds in steps, and this plays them smoothly.

import { el } from "./dom.js";

const SHOWN_S = 4;
// Played this far behind the newest sample, the wave lasts until the next step comes.
const BEHIND_S = 3;
const STEP_MS = 500;

/**
 * @param {string} label
 * @param {() => Wave | undefined} newest
 */
export function trace(label, newest) {
  const canvas = el("canvas", { role: "img", "aria-label": label });
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  let [atS, lastMs] = [0, 0];

  function frame() {
    if (!canvas.isConnected) return;
    const [wave, nowMs] = [newest(), performance.now()];
    const endS = wave?.end_s ?? 0;
    atS = calm.matches ? endS : Math.min(Math.max(atS + (nowMs - lastMs) / 1000, endS - BEHIND_S), endS);
    lastMs = nowMs;
    draw(canvas, wave, atS);
    if (calm.matches) setTimeout(frame, STEP_MS);
    else requestAnimationFrame(frame);
  }

  requestAnimationFrame(frame);
  return canvas;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Wave | undefined} wave
 * @param {number} atS The time at the right edge.
 */
function draw(canvas, wave, atS) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen?.clearRect(0, 0, width, height);
  if (!pen || !wave?.rate_hz || !wave.end_s) return;
  const { samples, rate_hz: rateHz, end_s: endS } = wave;
  Object.assign(pen, {
    strokeStyle: getComputedStyle(canvas).color,
    lineWidth: 2 * devicePixelRatio,
    lineJoin: "round",
  });
  pen.beginPath();
  samples.forEach((value, at) => {
    if (value === null) return;
    const x = width * (1 + (endS - (samples.length - at) / rateHz - atS) / SHOWN_S);
    pen[typeof samples[at - 1] === "number" ? "lineTo" : "moveTo"](x, height * (0.5 - 0.45 * value));
  });
  pen.stroke();
}
