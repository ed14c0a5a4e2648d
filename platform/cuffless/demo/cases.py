"""Who the simulated patients are, and when they wore the sensors and took a cuff reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

_DAY_H = 24


@dataclass(frozen=True)
class Diary:
    """Two cuff readings each morning and evening for four weeks, of which a share is `skipped`.

    A drug that was started two weeks ago has lowered SBP by `drug_mmhg`. The last `irregular` readings have that flag.
    """

    skipped: float
    drug_mmhg: float = 0
    irregular: int = 0


@dataclass(frozen=True)
class Case:
    """A simulated patient, and when they wore the sensors and took cuff readings.

    Times are hours before the demo was first run, and end a recording of up to a minute.

    `dip` is the share by which pressure falls at night. In the last `drifted_h` pressure is higher than the
    sensors show, and in the last `loose_h` the finger sensor is mostly off. `long_session` adds half an hour of
    unbroken wear, and `severe` a cuff reading taken without the sensors. With a `diary` there are no sensors.

    Today and the `whole_days` before it are worn throughout. Such a case keeps to the clock, so its times count back
    from the last midnight.
    """

    name: str
    zone: str
    sbp: float
    worn_h: Sequence[float]
    readings_h: Sequence[float]
    dip: float = 0.15
    drifted_h: float = 0
    loose_h: float = 0
    long_session: bool = False
    whole_days: int = 0
    severe: bool = False
    clinician: str = "clinician"
    login: str | None = None
    diary: Diary | None = None
    tags: tuple[str, ...] = ()

    @property
    def details(self) -> dict[str, object]:
        """The patient's fields. The invented number, birth date and sex follow from the name's last letter."""
        place = ord(self.name[-1]) - ord("A")
        born = date(1946 + 3 * place, 1 + 5 * place % 12, 2 + 3 * place)
        known = {"record_number": f"DEMO-{1041 + 7 * place}", "birth_date": born, "sex": ("female", "male")[place % 2]}
        return {"name": self.name, "time_zone": self.zone, "simulated": True, "tags": list(self.tags), **known}


def _every(hours: float, *, from_day: float, to_day: float = 0) -> list[float]:
    """Times that are `hours` apart, between two bounds that are counted in days ago.

    Steps that do not divide a day walk round the clock, and so fill the typical day.
    """
    return [1 + to_day * _DAY_H + step * hours for step in range(int((from_day - to_day) * _DAY_H / hours))]


def _daily(*clock_h: float, days: int) -> list[float]:
    """These hours of today and of so many days before it, counted back from the last midnight."""
    return [day * _DAY_H - hour for day in range(days + 1) for hour in clock_h]


CASES = (
    Case(  # Well calibrated, dips at night, and has lately worn the sensors round the clock.
        "Demo patient A",
        "Europe/Rome",
        sbp=124,
        worn_h=_every(7, from_day=30),
        # A day and a night with an ambulatory cuff, and then each morning and evening.
        readings_h=_every(2, from_day=29, to_day=28) + _daily(7.7, 21.5, days=27),
        long_session=True,
        whole_days=3,
        login="patient",
    ),
    Case(  # High by day and by night.
        "Demo patient B",
        "America/New_York",
        sbp=156,
        worn_h=_every(13, from_day=30, to_day=1) + _every(0.5, from_day=1),
        readings_h=_every(65, from_day=30, to_day=1),
        dip=0.04,
        severe=True,
        login="second_patient",
    ),
    Case(  # In another clinic.
        "Demo patient C",
        "Asia/Kolkata",
        sbp=116,
        worn_h=_every(17, from_day=5),
        readings_h=_every(34, from_day=5),
        clinician="other_clinician",
        login="other_patient",
    ),
    Case(  # Drifted.
        "Demo patient D",
        "Europe/London",
        sbp=110,
        worn_h=_every(11, from_day=14),
        readings_h=_every(22, from_day=14),
        dip=0.08,
        drifted_h=50,
    ),
    Case(  # Due: the last reading is nearing the clinic's 30 days.
        "Demo patient E",
        "Europe/Rome",
        sbp=121,
        worn_h=_every(19, from_day=26),
        readings_h=_every(19, from_day=30, to_day=26),
    ),
    Case(  # Expired, and then silent.
        "Demo patient F",
        "Europe/Berlin",
        sbp=131,
        worn_h=_every(43, from_day=33, to_day=2.25),
        readings_h=_every(19, from_day=37, to_day=33),
    ),
    Case(  # Uncalibrated, with a poor signal.
        "Demo patient G",
        "Europe/Rome",
        sbp=126,
        worn_h=_every(1, from_day=0.5),
        readings_h=[],
        loose_h=24,
    ),
    Case(  # Only a cuff: high at home, with an irregular pulse lately, and often missing the plan's times.
        "Demo patient H",
        "Europe/Rome",
        sbp=158,
        worn_h=[],
        readings_h=[],
        diary=Diary(skipped=0.3, irregular=3),
        tags=("diabetes",),
        login="cuff_patient",
    ),
    Case(  # Only a cuff: brought under control by a drug.
        "Demo patient I",
        "Europe/London",
        sbp=146,
        worn_h=[],
        readings_h=[],
        diary=Diary(skipped=0.04, drug_mmhg=19),
        tags=("titration",),
    ),
)
