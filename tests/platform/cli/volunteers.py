"""A simulated study as a researcher would hold it: a WFDB record and a cuff file for each person, and a table."""

from datetime import UTC, datetime

import numpy as np

from estimator import simulate
from tests.devices.files import START_S, write, write_wfdb

TESTS = "static", "exercise", "treatment"


def write_volunteer(folder, number, *, minutes=6, calibrating=2, every_s=60, rate_hz=125, swing_mmhg=18):
    """Readings come `every_s`, and all but the first are references. Returns the row of the table."""
    random, start_s = np.random.default_rng(number), START_S + 3600 * number
    level, period_s = random.normal(130, 15), random.uniform(1, 2) * 60 * minutes

    def sbp(time_s):
        return level + swing_mmhg * np.sin(2 * np.pi * (time_s - start_s) / period_s)

    truth = simulate(
        seconds=60 * minutes, start_s=start_s, sbp=sbp, ecg_rate_hz=rate_hz, ppg_rate_hz=rate_hz, seed=number
    )
    signals = {"II": truth.recording.ecg.samples, "PLETH": truth.recording.ppg.samples}
    write_wfdb(folder / f"v{number}.hea", signals, rate_hz=rate_hz, start=datetime.fromtimestamp(start_s, UTC))
    lines = ["time,sbp,dbp,role,test"]
    for at, time_s in enumerate(start_s + np.arange(60, 60 * minutes + 1, every_s)):
        reading, (high, low) = truth.reading(time_s), random.normal(0, 2, 2)
        role = "calibration," if at < calibrating else f"reference,{TESTS[at % len(TESTS)]}"
        when = datetime.fromtimestamp(time_s, UTC).isoformat()
        lines.append(f"{when},{reading.sbp + high:.0f},{reading.dbp + low:.0f},{role}")
    write(folder / f"v{number}.csv", "\n".join(lines) + "\n")
    return f"V{number:02},v{number}.hea,v{number}.csv,UTC,{30 + 7 * number % 50},{'FM'[number % 2]}\n"


def write_study(folder, people, **options):
    rows = [write_volunteer(folder, number, **options) for number in range(people)]
    return write(folder / "study.csv", "person,recording,cuff,tz,age,sex\n" + "".join(rows))
