// A simulated patch and cuff, for a simulated patient. The server makes their packets, a minute at a time.

import { callOwn, tryLater } from "./api.js";

const TICK_MS = 250;
const AHEAD_S = 45;

/**
 * @param {(packet: Packet) => void} onPacket
 * @returns {Promise<Sensor & { reading: Pressure & { pulse: number } }>}
 */
export async function connectSimulated(onPacket) {
  const startS = Math.floor(Date.now() / 1000);
  let minutes = 0;
  let fetching = false;
  const nextMinute = () => callOwn("GET", `simulated-sensor?start_s=${startS}&minute=${minutes}`);
  const first = await nextMinute();
  /** @type {Packet[]} */
  const coming = first.packets;
  const readings = [first.reading];
  minutes += 1;

  const timer = setInterval(async () => {
    const nowS = Date.now() / 1000;
    while (coming.length && coming[0].time <= nowS) onPacket(/** @type {Packet} */ (coming.shift()));
    if (fetching || startS + 60 * minutes - nowS > AHEAD_S) return;
    fetching = true;
    const next = await nextMinute().catch(tryLater);
    if (next) {
      coming.push(...next.packets);
      readings[minutes++ % 2] = next.reading;
    }
    setTimeout(() => (fetching = false), next ? 0 : 5000);
  }, TICK_MS);

  return {
    label: "Simulated sensor",
    gives: ["ecg", "ppg"],
    device: first.device,
    problem: "",
    get reading() {
      return readings[Math.min(Math.floor((Date.now() / 1000 - startS) / 60), minutes - 1) % 2];
    },
    close: async () => clearInterval(timer),
  };
}
