// Typing or correcting a cuff reading, with a question where it looks like a slip.

import { ask, el, form } from "./dom.js";
import { state } from "./state.js";
import { pressure, timeZone } from "./words.js";

const FLAGS = {
  irregular_pulse: "Irregular pulse",
  movement: "Movement",
  loose_cuff: "Loose cuff",
  wrong_position: "Wrong position",
};
// What the server takes.
const POSSIBLE = { sbp: [40, 300], dbp: [20, 200], pulse: [1, 400] };
// Outside these a slip of the finger is likely enough to ask. No answer is ever refused for it.
const USUAL = { sbp: [85, 179], dbp: [45, 109], pulse: [40, 130], between: [20, 100] };
const JUMP = { sbp: 40, dbp: 25 };

/**
 * @param {(reading: Reading) => Promise<void>} save
 * @param {Reading} [old] The reading to correct.
 */
export function readingForm(save, old) {
  const sbp = numberField("sbp", "Top number", "SYS", old?.sbp);
  const dbp = numberField("dbp", "Bottom number", "DIA", old?.dbp);
  const pulse = numberField("pulse", "Pulse", "if shown", old?.pulse);
  const oldTime = old ? onClock(Date.parse(old.time)) : "";
  const time = el("input", { type: "datetime-local", id: "time", value: oldTime });
  const flags = Object.entries(FLAGS).map(([value, label]) => {
    const box = el("input", { type: "checkbox", value, checked: old?.flags.includes(value) });
    return { box, label: el("label", "choice", box, label) };
  });
  const problem = el("p", { class: "problem", role: "alert" });
  const more = el(
    "details",
    { open: Boolean(old) },
    el("summary", "", "Time and warnings"),
    el(
      "div",
      "stack",
      el(
        "div",
        "",
        el("label", { for: "time" }, "When the cuff finished", !old && el("small", "", " Empty means just now")),
        time,
      ),
      el(
        "fieldset",
        "",
        el("legend", "", "Did the cuff show a warning?"),
        flags.map((flag) => flag.label),
      ),
    ),
  );
  const numbers = el(
    "div",
    "numbers",
    [sbp, dbp, pulse].map((field) => field.box),
  );
  let saved = false;

  // The cuff finished before the typing began, and a calibration needs that moment, not the tap on Save.
  let begunAt = 0;
  sbp.input.addEventListener("input", () => (begunAt = sbp.input.value ? begunAt || Date.now() : 0));

  /**
   * @param {HTMLInputElement} input
   * @param {string} text
   */
  function refuse(input, text) {
    if (input === time) more.open = true;
    problem.textContent = text;
    input.ariaInvalid = "true";
    input.focus();
  }

  async function check() {
    if (saved) return;
    problem.textContent = "";
    for (const input of [sbp.input, dbp.input, pulse.input, time]) input.ariaInvalid = null;
    for (const { input, name, label } of [sbp, dbp, pulse]) {
      if (name === "pulse" && !input.value.trim()) continue;
      if (!/^\d+(\.\d+)?$/.test(input.value.trim())) return refuse(input, `Type the ${label.toLowerCase()} in digits.`);
    }
    const values = {
      sbp: Number(sbp.input.value),
      dbp: Number(dbp.input.value),
      pulse: pulse.input.value.trim() ? Number(pulse.input.value) : null,
    };
    const swapped = { sbp: values.dbp, dbp: values.sbp };
    if (values.sbp < values.dbp && inside(swapped.sbp, USUAL.sbp) && inside(swapped.dbp, USUAL.dbp)) {
      const title = `Did you mean ${pressure(swapped)}?`;
      if (
        !(await ask({
          title,
          text: "The top number is always the larger one.",
          yes: "Yes, save that",
          no: "No, change it",
        }))
      )
        return;
      Object.assign(values, swapped);
    }
    for (const { input, name, label } of [sbp, dbp, pulse]) {
      const value = values[name];
      if (value !== null && !inside(value, POSSIBLE[name]))
        return refuse(input, `A ${label.toLowerCase()} cannot be ${value}. Look at the cuff again.`);
    }
    if (values.sbp <= values.dbp) return refuse(sbp.input, "The top number must be larger than the bottom number.");
    if (time.validity.badInput) return refuse(time, "Give both the date and the time.");
    const at = time.value ? new Date(time.value).getTime() : begunAt || Date.now();
    if (at > Date.now() + 60_000) return refuse(time, "That time has not come yet.");

    const doubt = doubtAbout(values, old);
    const shown = `${pressure(values)}${values.pulse === null ? "" : ` and a pulse of ${values.pulse}`}`;
    if (
      doubt &&
      !(await ask({ title: `Does the cuff show ${shown}?`, text: doubt, yes: "Yes, save it", no: "No, change it" }))
    )
      return;
    const sameTime = old && [oldTime, ""].includes(time.value);
    const moment = sameTime
      ? { time: old.time, tz: old.tz }
      : { time: new Date(at - (at % 1000)).toISOString(), tz: timeZone() };
    const others = old?.flags.filter((flag) => !(flag in FLAGS)) ?? [];
    await save({
      ...values,
      ...moment,
      flags: [...others, ...flags.filter(({ box }) => box.checked).map(({ box }) => box.value)],
    });
    saved = true;
  }

  return form(old ? "Save the correction" : "Save the reading", check, numbers, more, problem);
}

/**
 * Why these numbers may be mistyped, or "".
 * @param {Pressure & { pulse: number | null }} values
 * @param {Reading} [old]
 */
function doubtAbout({ sbp, dbp, pulse }, old) {
  if (old?.sbp === sbp && old.dbp === dbp && old.pulse === pulse) return "";
  if (sbp > USUAL.sbp[1] || dbp > USUAL.dbp[1]) return "That is very high, so please check each digit.";
  if (sbp < USUAL.sbp[0] || dbp < USUAL.dbp[0]) return "That is very low, so please check each digit.";
  if (!inside(sbp - dbp, USUAL.between)) return "The two numbers are seldom so close, or so far apart.";
  if (pulse !== null && !inside(pulse, USUAL.pulse)) return "That is an unusual pulse, so please check each digit.";
  const last = old ? null : state.today?.reading;
  const jumps = last && (Math.abs(sbp - last.sbp) > JUMP.sbp || Math.abs(dbp - last.dbp) > JUMP.dbp);
  return jumps ? `Your last reading was ${pressure(last)}, so please check each digit.` : "";
}

/**
 * @param {number} value
 * @param {number[]} range
 */
function inside(value, [least, most]) {
  return least <= value && value <= most;
}

/**
 * @param {keyof POSSIBLE} name
 * @param {string} label
 * @param {string} hint
 * @param {number | null} [value]
 */
function numberField(name, label, hint, value) {
  const input = el("input", { id: name, inputmode: "numeric", autocomplete: "off", value });
  return {
    name,
    label,
    input,
    box: el("div", "", el("label", { for: name }, label, el("small", "", ` ${hint}`)), input),
  };
}

/** @param {number} moment */
function onClock(moment) {
  return new Date(moment - new Date(moment).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
