from cuffless.trends.models import Progress
from cuffless.trends.rollups import refresh_rollups
from tests.platform.trends.wear import DIPPER, wear


def stored(patient):
    tables = patient.quarters.order_by("start"), patient.days.order_by("date")
    return [[row | {"id": None} for row in rows.values()] for rows in tables]


def test_a_quarter_adds_up_its_windows_from_every_session(patient):
    wear(patient, "2025-06-01T08:13:29.999999", [(120, 70), "poor_ecg", "no_signal", (130, 80), (99, 60)], every_s=30)
    wear(patient, "2025-06-01T08:01", [(140, 90)])
    fields = "minute", "windows", "withheld", "worn_s", "estimated_s", "sbp", "dbp"
    assert list(patient.quarters.order_by("start").values_list(*fields)) == [
        (480, 3, 2, 120, 90, 390, 240),
        (495, 1, 0, 30, 30, 99, 60),
    ]
    assert list(patient.days.values_list("usable_quarters", "windows", "worn_s", "sbp")) == [(2, 4, 150, 489)]


def test_catching_up_piece_by_piece_equals_starting_anew(patient):
    wear(patient, "2025-06-02T00:00", DIPPER)
    wear(patient, "2025-06-01T12:07", DIPPER)
    wear(patient, "2025-06-04T05:00", DIPPER, zone="Asia/Kathmandu")
    piecewise = stored(patient)
    Progress.objects.all().delete()
    refresh_rollups(patient.id)
    assert stored(patient) == piecewise
    assert len(piecewise[1]) == 4


def test_a_new_session_rewrites_only_its_own_quarters_and_day(patient):
    wear(patient, "2025-06-01T00:00", DIPPER * 2)
    before = set(patient.quarters.values_list("id", flat=True)), set(patient.days.values_list("id", flat=True))
    wear(patient, "2025-06-02T09:01", [(150, 90)])
    assert patient.quarters.exclude(id__in=before[0]).count() == patient.days.exclude(id__in=before[1]).count() == 1
