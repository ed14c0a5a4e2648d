from datetime import date, timedelta

import pytest
from django.utils import timezone

from cuffless.people.models import Patient
from cuffless.trends.days import COLUMNS, DAYS
from cuffless.trends.models import Progress
from cuffless.trends.overview import PLACE, overviews, rankings
from cuffless.trends.rollups import refresh_rollups
from tests.factories import PatientFactory, UserFactory
from tests.platform.trends.wear import DIPPER, wear

JUNE_1 = date(2025, 6, 1).toordinal()


def stored(patient):
    tables = patient.quarters.order_by("start"), patient.day_blocks.order_by("number")
    return [[row | {"id": None, "updated_at": None} for row in rows.values()] for rows in tables]


def test_a_quarter_adds_up_its_windows_from_every_session(patient):
    wear(patient, "2025-06-01T08:13:29.999999", [(120, 70), "poor_ecg", "no_signal", (130, 80), (99, 60)], every_s=30)
    wear(patient, "2025-06-01T08:01", [(140, 90)])
    fields = "minute", "windows", "withheld", "worn_s", "estimated_s", "sbp", "dbp"
    assert list(patient.quarters.order_by("start").values_list(*fields)) == [
        (480, 3, 2, 120, 90, 390, 240),
        (495, 1, 0, 30, 30, 99, 60),
    ]
    assert DAYS.read({patient.id: JUNE_1}, 1).tolist() == [[[2, 2, 4, 150, 120, 489, 300]]]


def test_catching_up_piece_by_piece_equals_starting_anew(patient):
    wear(patient, "2025-06-02T00:00", DIPPER)
    wear(patient, "2025-06-01T12:07", DIPPER)
    wear(patient, "2025-06-04T05:00", DIPPER, zone="Asia/Kathmandu")
    piecewise = stored(patient)
    Progress.objects.all().delete()
    refresh_rollups(patient.id)
    assert stored(patient) == piecewise
    assert DAYS.read({patient.id: JUNE_1}, 6)[0, :, 2].tolist() == [48, 144, 0, 76, 20, 0]


def test_a_new_session_rewrites_only_its_own_quarters(patient):
    wear(patient, "2025-06-01T00:00", DIPPER * 2)
    before = patient.quarters.latest("updated_at").updated_at
    wear(patient, "2025-06-02T09:01", [(150, 90)])
    assert patient.quarters.filter(updated_at__gt=before).count() == 1


def test_days_read_the_same_from_any_first_date_across_blocks(patient):
    other = PatientFactory()
    wear(patient, "2025-06-01T12:00", [(100 + day, 60) for day in range(70)], every_s=86_400)
    wear(other, "2025-06-02T12:00", [(90, 60)])
    for first in range(40):
        own, others = DAYS.read({patient.id: JUNE_1 + first, other.id: JUNE_1}, 30)[..., COLUMNS.index("sbp")]
        assert (own.tolist(), others.tolist()) == (list(range(100 + first, 130 + first)), [0, 90] + [0] * 28)


def test_a_zone_changed_in_the_admin_moves_the_days(client, patient):
    wear(patient, "2025-06-01T20:00", [(120, 70)], zone="UTC")
    client.force_login(UserFactory(is_superuser=True))
    form = {"clinic": patient.clinic_id, "name": patient.name, "time_zone": "Asia/Tokyo"}
    client.post(f"/admin/people/patient/{patient.id}/change/", form)
    assert patient.quarters.get().date == date(2025, 6, 2)


def test_a_clinics_rankings_agree_with_each_patients_overview(patient):
    far = PatientFactory(time_zone="Pacific/Kiritimati")
    for each, days in (patient, 3), (far, 1):
        first = timezone.localdate(timezone=each.zone) - timedelta(days=7)
        wear(each, f"{first}T00:00", [(200, 90)] * 96 + DIPPER * days, zone=each.time_zone)
    everyone = Patient.objects.filter(id__in=[patient.id, far.id, (new := PatientFactory()).id])
    rows = {key: tuple(place) for key, *place in everyone.values_list("id", *PLACE)}
    found = {key: each[1:] for key, each in zip(rows, rankings(everyone, rows, days=7), strict=True)}
    mean = pytest.approx(370 / 3)
    assert found == {patient.id: (mean, True), far.id: (mean, False), new.id: (0, False)}
    worn = {key: each.worn for key, each in overviews(list(everyone), days=7).items()}
    assert found == {key: (each.sbp or 0, each.coverage.enough) for key, each in worn.items()}
