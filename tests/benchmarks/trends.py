"""Times rollups, summaries and the list of patients, in a throwaway database.

python -m tests.benchmarks.trends    # on PostgreSQL where DATABASE_URL names it
"""

import os
import statistics
import time
from datetime import date

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from django.db import connection  # noqa: E402

from cuffless.people.models import Patient  # noqa: E402
from cuffless.times import EARLIEST, LATEST  # noqa: E402
from cuffless.trends import series  # noqa: E402
from cuffless.trends.models import DayBlock, Progress  # noqa: E402
from cuffless.trends.overview import overviews  # noqa: E402
from cuffless.trends.periods import last_days  # noqa: E402
from cuffless.trends.rollups import refresh_rollups  # noqa: E402
from cuffless.trends.summary import summarise  # noqa: E402
from tests.factories import PatientFactory  # noqa: E402
from tests.platform.trends.wear import wear  # noqa: E402

UNTIL = date(2025, 6, 30)


def report(name, action, runs=15):
    times_ms = []
    for _ in range(runs):
        began = time.perf_counter()
        action()
        times_ms.append(1000 * (time.perf_counter() - began))
    print(f"{name:<50} median {statistics.median(times_ms):5.0f} ms, slowest {max(times_ms):5.0f} ms")


def fill_clinic(model):
    """A thousand patients with 60 days each. The list reads only the days' sums, so these have copies of those."""
    wear(model, "2025-05-02T00:00", [(120, 70)] * 96 * 60)
    patients = Patient.objects.bulk_create(Patient(clinic=model.clinic, name=str(number)) for number in range(1000))
    blocks = list(model.day_blocks.values("number", "data"))
    DayBlock.objects.bulk_create((DayBlock(patient=each, **block) for block in blocks for each in patients), 500)
    Progress.objects.bulk_create(Progress(patient=each, last_date=UNTIL, last_zone="UTC") for each in patients)
    return patients


def main():
    patient, newcomer = (PatientFactory(time_zone="Europe/Rome") for _ in range(2))
    wear(patient, "2025-06-01T00:00", [(110 + number % 40, 70) for number in range(30 * 2880)], every_s=30)
    patients = fill_clinic(PatientFactory())
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")

    def rebuild():
        Progress.objects.filter(patient=patient).delete()
        refresh_rollups(patient.id)

    print(connection.vendor)
    report("30-day summary", lambda: summarise(patient, last_days(patient, 30, until=UNTIL)))
    report("30 days by hour", lambda: series.means(patient, "hour", start=EARLIEST, end=LATEST))
    report("30 days by day", lambda: series.means(patient, "day", start=EARLIEST, end=LATEST))
    for count, days in (100, 30), (1000, 14), (1000, 30):
        report(
            f"List of {count} over {days} days", lambda c=count, d=days: overviews(patients[:c], days=d, until=UNTIL)
        )
    report("Adding up 30 days anew", rebuild, runs=3)
    for name, each in ("no history", newcomer), ("30 days of history", patient):
        clocks = (f"2025-07-{day:02}T08:00" for day in range(1, 31))
        report(
            f"Storing and adding up 20 minutes, {name}",
            lambda each=each, clocks=clocks: wear(each, next(clocks), [(120, 70)] * 40, every_s=30),
        )


if __name__ == "__main__":
    original = connection.settings_dict["NAME"]
    connection.creation.create_test_db(verbosity=0, autoclobber=True)
    try:
        main()
    finally:
        connection.creation.destroy_test_db(original, verbosity=0)
