"""The home readings of a simulated patient who has only a cuff."""

from datetime import date, datetime, time, timedelta
from itertools import product

import numpy as np

from cuffless.demo.cases import Case, Diary

DRUG_DAYS = 14
_DAYS = 28
_SITTINGS = {time(7, 10): 3.0, time(20, 30): -3.0}  # Each with how far it lies above the day's mean, in mmHg.
_DAY_SD_MMHG, _READING_SD_MMHG = 4.0, 4.5


def home_readings(case: Case, diary: Diary, now: datetime) -> list[dict[str, object]]:
    """The readings up to `now`, which is in the patient's zone, as the API takes them."""
    random, found = np.random.default_rng(round(case.sbp)), list[dict[str, object]]()
    by_day = random.normal(0, _DAY_SD_MMHG, _DAYS)
    for ago, (clock, offset) in product(reversed(range(_DAYS)), _SITTINGS.items()):
        day: date = now.date() - timedelta(days=ago)
        sat_at = datetime.combine(day, clock, now.tzinfo) + timedelta(minutes=int(random.integers(45)))
        level = case.sbp + by_day[ago] + offset - diary.drug_mmhg * np.clip((DRUG_DAYS - ago) / 2, 0, 1)
        if random.random() < diary.skipped or sat_at + timedelta(minutes=2) > now:
            continue
        for minutes in 0, 2:
            sbp, dbp, pulse = np.round(random.normal([level, 14 + level / 2, 72], _READING_SD_MMHG)).tolist()
            moment = sat_at + timedelta(minutes=minutes)
            found.append({"time": moment.isoformat(), "sbp": sbp, "dbp": dbp, "pulse": pulse})
    for each in found[len(found) - diary.irregular :]:
        each["flags"] = ["irregular_pulse"]
    return found
