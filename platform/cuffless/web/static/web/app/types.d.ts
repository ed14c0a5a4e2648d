// The shapes that the app's JSDoc types name: what the API sends, and what the phone stores.

interface Pressure {
  sbp: number;
  dbp: number;
}
interface Interval extends Pressure {
  sbp_low: number;
  sbp_high: number;
  dbp_low: number;
  dbp_high: number;
}
interface Reading extends Pressure {
  time: string;
  pulse: number | null;
  flags: string[];
  tz: string;
}
interface StoredReading extends Reading {
  id: string;
  calibrates: boolean;
}
interface Estimate extends Interval {
  start: string;
  end: string;
  status: string;
  session_id?: string;
}
interface Packet {
  characteristic: string;
  time: number;
  data: string;
}
interface Device {
  kind: string;
  serial: string;
}
interface Step {
  kind: string;
  action: string;
  reason: string;
  urgent: boolean;
}

interface Today {
  name: string;
  simulated: boolean;
  has_sensors: boolean;
  consent: Consent;
  reading: (Pressure & { id: string; time: string; pulse: number | null; words: string; level: string }) | null;
  estimate:
    (Interval & { end: string; words: string; level: string; standing_label: string; standing_reason: string }) | null;
  steps: Step[];
  limits: { severe: Pressure; high: Pressure; low: Pressure };
}

interface Consent {
  state: string;
  text: { version: number; text: string } | null;
  erasure_request: { status: string; created_at: string; answer: string } | null;
}

interface Command {
  characteristic: string;
  data: string;
}
interface Profile {
  id: string;
  name: string;
  gives: string[];
  filters: { name_prefix: string | null; service: string | null; manufacturer_id: number | null }[];
  characteristics: { service: string; uuid: string; forward: boolean }[];
  start: Command[];
  stop: Command[];
  replies: {
    characteristic: string;
    prefix: string;
    status_at: number;
    ok: number[];
    refusals: Record<string, string>;
    stopped_prefix: string;
  } | null;
}

interface Wave {
  rate_hz: number | null;
  end_s: number | null;
  samples: (number | null)[];
  quality: string;
  advice: string;
}
interface Preview {
  heart_rate: number | null;
  ecg: Wave;
  ppg: Wave;
}

/** A Bluetooth sensor or the simulated one. `problem` is empty while it is connected. */
interface Sensor {
  label: string;
  gives: string[];
  device: Device;
  problem: string;
  close(): Promise<void>;
}

interface Pairing {
  token: string;
  expires_at: string;
  patient_id: string;
}
interface Period {
  days: number;
  until: number;
  readings: StoredReading[];
  estimates: Estimate[];
}

/**
 * A new reading, a correction, or with `reading` null a deletion. `id` is the server's, if it is known.
 * `earlier` has the versions that this one replaces, any of which may have reached the server.
 */
interface WaitingReading {
  kind: "reading";
  key: number;
  reading: Reading | null;
  id: string | null;
  earlier: Reading[];
  refused?: string;
}
/** `question` is set while the patient has to say whether that user of a shared cuff is them. */
interface WaitingCuffPacket {
  kind: "cuff";
  key: number;
  packet: Packet;
  tz: string;
  refused?: string;
  question?: Pressure & { user: number };
}
type Waiting = WaitingReading | WaitingCuffPacket;

/** `sealed` is the last packet of the batch that is being sent, so that a retry sends the very same. */
interface Recording {
  key: string;
  device: Device;
  tz: string;
  sessionKey: string;
  sessionId: string | null;
  batches: number;
  sealed: number | null;
  stopped: boolean;
  refused?: string;
}

/** Single values on the phone. `owner` is the patient whose unsent data it holds. */
interface Kept {
  pairing: Pairing;
  pairingKey: string;
  owner: string;
  revoked: boolean;
  today: { value: Today; at: number };
  period: Period;
  profiles: Profile[];
  cuffUser: number;
  reserve: Uint8Array;
}

/** Chrome's, on Android and macOS. */
declare class BarcodeDetector {
  constructor(options: { formats: string[] });
  detect(source: HTMLVideoElement): Promise<{ rawValue: string }[]>;
}
