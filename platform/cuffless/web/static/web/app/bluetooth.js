// Finding, starting and stopping any sensor that the server has a profile for, through Web Bluetooth.

import { changed, messageOf } from "./state.js";
import { toHex } from "./store.js";

const ANSWER_MS = 5000;
const CONNECT_MS = 30_000;
const LONGEST_PAUSE_MS = 8000;
// Far longer than any sensor takes to fill a packet.
const STALLED_MS = 15_000;
const RECONNECTING = "Reconnecting. Keep the phone near it.";

/** The sensor said no, and the message says what to do. */
class Refusal extends Error {}

export function hasBluetooth() {
  return Boolean(navigator.bluetooth);
}

/**
 * Let the user pick a sensor of one of these kinds, and start it. Null if they pick none.
 * @param {Profile[]} profiles
 * @param {(packet: Packet) => void} onPacket
 */
export async function connect(profiles, onPacket) {
  if (!profiles.length) throw new Error("Go online once, so that the app can learn which sensors there are.");
  const device = await choose(profiles);
  if (!device?.gatt) return null;
  /** @type {BluetoothSensor | undefined} */
  let sensor;
  try {
    sensor = new BluetoothSensor(device.gatt, await identify(device.gatt, profiles), onPacket);
    await sensor.start();
    return sensor;
  } catch (error) {
    await sensor?.close();
    device.gatt.disconnect();
    if (error instanceof Refusal) throw error;
    const advice = "Check that it is on and near, and that no other app is using it.";
    throw new Error(`${device.name ?? "The sensor"} did not connect. ${advice} (${messageOf(error)})`, {
      cause: error,
    });
  }
}

/** @param {Profile[]} profiles */
async function choose(profiles) {
  const filters = profiles
    .flatMap((profile) => profile.filters)
    .map((filter) => ({
      ...(filter.name_prefix && { namePrefix: filter.name_prefix }),
      ...(filter.service && { services: [filter.service] }),
      ...(filter.manufacturer_id !== null && { manufacturerData: [{ companyIdentifier: filter.manufacturer_id }] }),
    }));
  const optionalServices = profiles.flatMap((profile) => profile.characteristics.map((each) => each.service));
  try {
    return await navigator.bluetooth.requestDevice({ filters, optionalServices });
  } catch (error) {
    const available = await navigator.bluetooth.getAvailability();
    if (available && error instanceof DOMException && error.name === "NotFoundError") return null;
    throw new Error("Bluetooth cannot be used. Turn it on, allow it for this browser, and try again.", {
      cause: error,
    });
  }
}

/**
 * The chooser does not say which filter matched, so go by the name, and then by the services.
 * @param {BluetoothRemoteGATTServer} gatt
 * @param {Profile[]} profiles
 */
async function identify(gatt, profiles) {
  const name = gatt.device.name ?? "";
  const named = profiles.find(({ filters }) => filters.some((it) => it.name_prefix && name.startsWith(it.name_prefix)));
  if (named) return named;
  await within(CONNECT_MS, gatt.connect());
  const services = (await within(CONNECT_MS, gatt.getPrimaryServices())).map((service) => service.uuid);
  const nameless = profiles.filter(({ filters }) => filters.some((it) => !it.name_prefix));
  const found = nameless.find(({ characteristics }) => characteristics.every((it) => services.includes(it.service)));
  if (!found) throw new Refusal(`${name || "This device"} is not a sensor that the app can use. Choose another.`);
  return found;
}

/** @implements {Sensor} */
class BluetoothSensor {
  problem = "";
  #gatt;
  #profile;
  #onPacket;
  /** @type {Map<string, BluetoothRemoteGATTCharacteristic>} */
  #characteristics = new Map();
  /** @type {((status: number) => void) | null} */
  #onReply = null;
  /** @type {Promise<unknown>} */
  #starting = Promise.resolve();
  #heardAt = 0;
  #watchdog = 0;
  #closed = false;

  /**
   * @param {BluetoothRemoteGATTServer} gatt
   * @param {Profile} profile
   * @param {(packet: Packet) => void} onPacket
   */
  constructor(gatt, profile, onPacket) {
    this.#gatt = gatt;
    this.#profile = profile;
    this.#onPacket = onPacket;
    this.label = profile.name;
    this.gives = profile.gives;
    this.device = { kind: profile.id, serial: gatt.device.name || profile.id };
  }

  async start() {
    await this.#subscribeAndStart();
    this.#gatt.device.addEventListener("gattserverdisconnected", this.#reconnect);
    // A cuff is silent between readings.
    if (this.gives.includes("cuff")) return;
    this.#watchdog = setInterval(() => Date.now() - this.#heardAt > STALLED_MS && this.#reconnect(), ANSWER_MS);
  }

  /** Stop the sensor, which might otherwise run until its battery is flat. */
  async close() {
    if (this.#closed) return;
    this.#closed = true;
    clearInterval(this.#watchdog);
    this.#gatt.device.removeEventListener("gattserverdisconnected", this.#reconnect);
    // The browser takes one operation at a time.
    if (this.problem) await within(ANSWER_MS, this.#starting).catch(() => null);
    for (const command of this.#gatt.connected ? this.#profile.stop : []) await this.#write(command).catch(() => null);
    this.#forget();
    this.#gatt.disconnect();
  }

  async #subscribeAndStart() {
    this.#forget();
    await within(CONNECT_MS, this.#gatt.connect());
    for (const { service, uuid } of this.#profile.characteristics) {
      const found = this.#gatt.getPrimaryService(service).then((it) => it.getCharacteristic(uuid));
      const characteristic = await within(CONNECT_MS, found);
      if (this.#closed) return;
      this.#characteristics.set(uuid, characteristic);
      characteristic.addEventListener("characteristicvaluechanged", this.#hear);
      await within(CONNECT_MS, characteristic.startNotifications());
    }
    for (const command of this.#profile.start) if (!this.#closed) await this.#command(command);
    this.#heardAt = Date.now();
  }

  #forget() {
    for (const each of this.#characteristics.values())
      each.removeEventListener("characteristicvaluechanged", this.#hear);
    this.#characteristics.clear();
  }

  /** @param {Command} command */
  async #command(command) {
    const replies = this.#profile.replies;
    /** @type {Promise<number>} */
    const reply = new Promise((resolve) => (this.#onReply = resolve));
    await this.#write(command);
    if (!replies) return;
    const status = await within(ANSWER_MS, reply);
    if (replies.ok.includes(status)) return;
    throw new Refusal(
      replies.refusals[status] ?? `The sensor would not start (its code is ${status}). Turn it off and on.`,
    );
  }

  /** @param {Command} command */
  async #write({ characteristic, data }) {
    const bytes = Uint8Array.from(data.match(/../g) ?? [], (pair) => parseInt(pair, 16));
    await within(ANSWER_MS, Promise.resolve(this.#characteristics.get(characteristic)?.writeValueWithResponse(bytes)));
  }

  /** @param {Event} event */
  #hear = (event) => {
    const now = Date.now();
    const { uuid, value } = /** @type {BluetoothRemoteGATTCharacteristic} */ (event.target);
    if (!value?.byteLength) return;
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const data = toHex(bytes);
    const { characteristics, replies } = this.#profile;
    if (characteristics.some((each) => each.uuid === uuid && each.forward)) {
      this.#heardAt = now;
      this.#onPacket({ characteristic: uuid, time: now / 1000, data });
    } else if (uuid === replies?.characteristic) {
      if (data.startsWith(replies.prefix)) this.#onReply?.(bytes[replies.status_at]);
      else if (data.startsWith(replies.stopped_prefix)) void this.#reconnect();
    }
  };

  #reconnect = async () => {
    if (this.problem || this.#closed) return;
    this.#setProblem(RECONNECTING);
    for (let pauseMs = 500; !this.#closed; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      this.#gatt.disconnect();
      await new Promise((resolve) => setTimeout(resolve, pauseMs));
      if (this.#closed) return;
      try {
        await (this.#starting = this.#subscribeAndStart());
        return this.#setProblem("");
      } catch (error) {
        this.#setProblem(error instanceof Refusal ? error.message : RECONNECTING);
      }
    }
  };

  /** @param {string} problem */
  #setProblem(problem) {
    this.problem = problem;
    changed();
  }
}

/**
 * A Bluetooth operation can hang for ever when the sensor is out of range.
 * @template T
 * @param {number} ms
 * @param {Promise<T>} operation
 * @returns {Promise<T>}
 */
function within(ms, operation) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error("It did not answer.")), ms);
    operation.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
