from datetime import UTC, datetime, timedelta

import pytest
from django.utils import timezone

import estimator
from cuffless.people.models import Role
from tests.api.calls import at, refusal, results, send, session_at, upload, url
from tests.factories import START_S, PatientFactory, UserFactory, simulation
from tests.platform.trends.wear import DIPPER, moment, wear


def summary(api, patient, **query):
    response = api.get(url(patient, "summary"), query)
    assert response.status_code == 200, response.content
    return response.json()


def means(api, patient, resolution, *fields, **query):
    rows = results(api, patient, "blood-pressure", resolution=resolution, **query)
    return [tuple(row[name] for name in fields) for row in rows]


def cuff(clock, sbp, dbp, zone="Europe/Rome", **more):
    return estimator.CuffReading(moment(clock, zone).timestamp(), sbp, dbp, **more)


@pytest.fixture
def set_now(monkeypatch):
    return lambda clock, zone="Europe/Rome": monkeypatch.setattr(timezone, "now", lambda: moment(clock, zone))


def test_means_follow_uploads_late_readings_retiming_and_deletion(api, patient, worker):
    def check(count):
        worker.run()
        windows = results(api, patient, "blood-pressure")
        pressures = [row["sbp"] for row in windows if row["sbp"]]
        assert len(pressures) == count
        mean = pytest.approx(sum(pressures) / count, abs=0.011) if count else None
        assert means(api, patient, "day", "date", "sbp") == [(row["start"][:10], mean) for row in windows[:1]]
        assert summary(api, patient, **{"from": "2025-01-01"})["worn"]["sbp"] == mean

    session = simulation()
    location = session_at(upload(api, patient, session))
    check(0)
    send(api, patient, session.reading(START_S + 170))
    check(6)
    send(api, patient, session.reading(START_S + 70))
    check(6)
    assert api.patch(location, {"start": at(START_S - 5 * 86_400)}, format="json").status_code == 202
    check(0)
    api.delete(location)
    check(0)
    assert not patient.day_blocks.exists()


def test_the_hour_that_a_clock_change_repeats_is_two_hours_of_one_long_day(api, patient):
    wear(patient, "2025-10-26T02:00", [(100, 60)] * 6 + [(120, 60)] * 5 + ["poor_ppg"] * 2, every_s=600)
    assert means(api, patient, "hour", "start", "sbp", "windows", "withheld", "status") == [
        ("2025-10-26T02:00:00+02:00", 100, 6, 0, "ok"),
        ("2025-10-26T02:00:00+01:00", 120, 5, 1, "ok"),
        ("2025-10-26T03:00:00+01:00", None, 0, 1, "withheld"),
    ]
    assert means(api, patient, "day", "start", "end", "sbp", "enough_data") == [
        ("2025-10-26T00:00:00+02:00", "2025-10-27T00:00:00+01:00", 109.09, False)
    ]


@pytest.mark.parametrize(("day", "night_quarters"), [("2025-03-30", 28), ("2025-10-26", 36)])
def test_a_clock_change_alters_the_nights_length_and_not_the_days(api, patient, day, night_quarters):
    wear(patient, f"{day}T00:00", [(120, 70)] * 110)
    found = summary(api, patient, days=1, until=day)
    assert [found["estimates"][part]["coverage"]["usable_quarters"] for part in ("day", "night")] == [
        64,
        night_quarters,
    ]
    assert found["worn"]["worn_share"] == round(30 / 900, 3)


@pytest.mark.parametrize("resolution", ["hour", "day"])
def test_a_recording_in_utc_follows_the_patients_zone_when_that_is_corrected(api_as, clinician, patient, resolution):
    api = api_as(clinician)
    wear(patient, "2025-01-01T18:00", [(100, 60), (110, 60), (130, 60), (140, 60)], zone="UTC", every_s=600)
    assert means(api, patient, resolution, "sbp") == [(120,)]
    api.patch(url(patient), {"time_zone": "Asia/Kathmandu"}, format="json")
    rows = means(api, patient, resolution, "sbp", "start")
    assert ([sbp for sbp, _ in rows], rows[1][1]) == ([105, 135], "2025-01-02T00:00:00+05:45")


def test_a_travellers_days_and_nights_are_those_of_where_they_were(api, api_as, clinician, patient):
    wear(patient, "2025-06-01T00:00", DIPPER)
    wear(patient, "2025-06-03T00:00", DIPPER, zone="Asia/Tokyo")
    reading = {"time": "2025-06-03T08:00:00+09:00", "sbp": 140, "dbp": 90, "tz": "Asia/Tokyo"}
    api.post(url(patient, "cuff-readings"), {"tz": "Asia/Tokyo", "readings": [reading]}, format="json")
    for home in "Europe/Rome", "America/Lima":
        api_as(clinician).patch(url(patient), {"time_zone": home}, format="json")
        assert means(api, patient, "day", "start", "time_zone", "windows", "enough_data") == [
            ("2025-06-01T00:00:00+02:00", "Europe/Rome", 96, True),
            ("2025-06-03T00:00:00+09:00", "Asia/Tokyo", 96, True),
        ]
        abroad = summary(api, patient, days=1, until="2025-06-03")
        assert [abroad["estimates"][part]["figures"]["sbp"]["mean"] for part in ("day", "night")] == [130, 110]
        assert (abroad["cuff"]["day"]["n"], summary(api, patient, until="2025-06-02")["cuff"]["day"]["n"]) == (1, 0)


def test_today_is_the_date_where_the_patient_last_recorded(api_as, patient, set_now):
    wear(patient, "2025-06-03T00:00", DIPPER[:8], zone="Asia/Tokyo")
    set_now("2025-06-02T20:00")
    assert summary(api_as(patient.user), patient, days=1)["worn"]["worn_share"] == round(240 / (3 * 3600), 3)
    set_now("2025-06-10T20:00")
    later = summary(api_as(patient.user), patient, days=1)
    assert (later["start"], later["last_date"]) == ("2025-06-10T00:00:00+02:00", "2025-06-03")


@pytest.mark.parametrize(
    ("start", "end", "taken"), [("08:02", "08:04", 2), ("08:14", "08:16", 2), ("08:07", "08:52", 45)]
)
def test_a_span_that_cuts_quarters_holds_just_its_own_windows(api, patient, start, end, taken):
    wear(patient, "2025-06-01T08:00", [(100 + minute, 60) for minute in range(60)], every_s=60)
    span, mean = {"from": f"2025-06-01T{start}", "to": f"2025-06-01T{end}"}, 100 + int(start[3:]) + (taken - 1) / 2
    assert means(api, patient, "hour", "windows", "sbp", **span) == [(taken, mean)]
    assert summary(api, patient, **span)["worn"]["sbp"] == mean


def test_cuff_readings_and_estimates_stay_apart(api, patient):
    wear(patient, "2025-06-01T00:00", DIPPER)
    moved = cuff("2025-06-01T11:00", 200, 130, flags=frozenset({estimator.Flag.MOVEMENT}))
    send(api, patient, cuff("2025-06-01T09:00", 150, 90), cuff("2025-06-01T10:00", 190, 100), moved)
    send(api, patient, cuff("2025-06-01T12:00", 99, 60), cuff("2025-06-02T00:00", 98, 60))
    patient.readings.filter(sbp=99).update(excluded_at=timezone.now(), exclusion_reason="Someone else's.")
    found = summary(api, patient, days=1, until="2025-06-01")
    assert (found["estimates"]["full_day"]["sbp"]["mean"], found["cuff"]["day"]["sbp"]) == (123.33, 170)
    assert (found["cuff"]["severe"], found["cuff"]["in_movement"], found["cuff"]["night"]["n"]) == (2, 1, 0)
    assert found["estimates"]["dipping"]["pattern"] == "dipper"
    assert "Confirm" in found["estimates"]["dipping"]["caution"]


def test_a_period_without_enough_data_says_what_is_missing(api, patient):
    empty = summary(api, patient)
    assert (empty["worn"]["coverage"]["status"], empty["worn"]["sbp"], empty["days"]) == ("not_enough_data", None, 14)
    wear(patient, "2025-06-01T00:00", DIPPER * 2)
    assert summary(api, patient, days=7, until="2025-06-02")["estimates"]["full_day"]
    month = summary(api, patient, days=30, until="2025-06-02")["estimates"]
    assert (month["full_day"], month["dipping"], month["day"]["figures"]) == (None, None, None)
    assert month["day"]["coverage"]["shortfall"] == "Not enough data: it takes 6 more days with estimates."
    assert summary(api, patient, to="2025-06-03")["start"] == "2025-06-01T00:00:00+02:00"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("days=0", "days"),
        ("days=9999", "366"),
        ("until=0001-01-01", "outside the years"),
        ("until=9999-12-31", "outside the years"),
        ("until=soon", "until"),
        ("days=7&from=2025-01-01", "either"),
        ("from=2025-02-01&to=2025-01-01", "Swap"),
    ],
)
def test_a_bad_period_is_named(api, patient, query, words):
    assert words in refusal(api.get(url(patient, f"summary?{query}")))


@pytest.mark.parametrize("query", ["until=1900-01-01", "until=2300-01-01", "from=2299-01-01", "to=1901-01-01"])
def test_a_period_at_the_edge_of_time_is_just_empty(api, patient, query):
    assert api.get(url(patient, f"summary?{query}")).json()["worn"]["worn_share"] == 0


def test_thresholds_are_the_clinics_until_adjusted(api, api_as, patient, clinician, clinic_admin):
    def by_day():
        figures = summary(api, patient, days=1, until="2025-06-01")["estimates"]["day"]["figures"]
        return figures["category"], figures["high"], figures["above_share"]

    def adjust(**body):
        return api_as(clinician).patch(url(patient, "thresholds"), body, format="json").json()

    wear(patient, "2025-06-01T00:00", DIPPER)
    assert by_day() == ("elevated", False, 0)
    api_as(clinic_admin).patch("/api/v1/clinic", {"guideline": "aha_acc"}, format="json")
    assert by_day() == ("stage_1", True, 1)
    assert adjust(day={"sbp": 150, "dbp": 90})["night"] == {"sbp": 110, "dbp": 65}
    assert by_day() == ("stage_1", False, 0)
    assert adjust(day_starts="23:00", day_ends="07:00", guideline="esc")["adjusted"] == [
        *("day", "day_ends", "day_starts", "guideline")
    ]
    assert by_day() == ("non_elevated", False, 0)
    assert adjust(day=None, day_starts=None, day_ends=None, guideline=None)["adjusted"] == []
    assert by_day() == ("stage_1", True, 1)
    refusal(api.patch(url(patient, "thresholds"), {"day": None}, format="json"), 403)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"day": {"sbp": 80, "dbp": 130}}, "systolic above"),
        ({"day": {"sbp": 140}}, "both"),
        ({"day": 140}, "day"),
        ({"low": {"sbp": 125, "dbp": 60}}, "above that for high at night, 120/70"),
        ({"slow_pulse_bpm": 130}, "below the fast one, 120"),
        ({"irregular_readings": -1}, "irregular readings"),
        ({"silent_days": 400}, "days without a reading"),
        ({"day_starts": "23:00"}, "no night"),
        ({"day_starts": "06:10"}, "quarter"),
        ({"day_starts": "06:00+02:00"}, "day_starts"),
        ({"guideline": "nice"}, "guideline"),
        ({"nigth": None}, "nothing else"),
        ([], "dictionary"),
    ],
)
def test_a_bad_threshold_is_named_and_changes_nothing(api_as, patient, clinician, body, words):
    assert words in refusal(api_as(clinician).patch(url(patient, "thresholds"), body, format="json"))
    assert api_as(clinician).get(url(patient, "thresholds")).json()["adjusted"] == []


def test_only_an_admin_changes_a_clinic_and_only_their_own(api, api_as, clinician, clinic_admin):
    body = {"name": "Heart", "guideline": "aha_acc", "calibration_valid_days": 7}
    for client in api, api_as(clinician), api_as(UserFactory(role="", clinic=None)):
        refusal(client.patch("/api/v1/clinic", body, format="json"), 403)
    refusal(api_as(UserFactory(role="", clinic=None)).get("/api/v1/clinic"), 404)
    admin, other = api_as(clinic_admin), api_as(UserFactory(role=Role.ADMIN))
    assert "365" in refusal(admin.patch("/api/v1/clinic", {"calibration_valid_days": 366}, format="json"))
    changed = admin.patch("/api/v1/clinic", body, format="json").json()
    assert changed == api.get("/api/v1/clinic").json() == body | {"id": str(clinic_admin.clinic_id)}
    assert other.get("/api/v1/clinic").json()["guideline"] == "esc"


def test_the_list_agrees_with_each_summary_and_shows_the_change(api, api_as, patient, clinic_admin):
    wear(patient, "2025-05-25T00:00", [(140, 85)] * 96 * 2)
    wear(patient, "2025-06-01T00:00", [(130, 80)] * 96 + ["no_signal"] * 96 + [(120, 78)] * 96)
    sparse = PatientFactory(clinic=patient.clinic)
    wear(sparse, "2025-05-27T09:00", [(150, 90)])
    wear(sparse, "2025-06-01T00:00", DIPPER * 2)
    query = {"days": 7, "until": "2025-06-03"}
    first, second = api_as(clinic_admin).get("/api/v1/summaries", query).json()["results"]
    assert first["worn"] == summary(api, patient, **query)["worn"]
    assert (first["worn"]["worn_s"], first["sbp_change"], first["dbp_change"]) == (5760, -15, -6)
    assert first["sparkline"] == [None] * 4 + [130, None, 120]
    assert (second["worn"]["coverage"]["status"], second["sbp_change"]) == ("ok", None)
    assert [row["patient_id"] for row in api.get("/api/v1/summaries").json()["results"]] == [str(patient.id)]
    assert api_as(UserFactory(role=Role.ADMIN)).get("/api/v1/summaries").json() == {"results": [], "next": None}


@pytest.mark.usefixtures("unaudited")
def test_queries_grow_with_neither_patients_nor_days(api_as, patient, clinic_admin, django_assert_max_num_queries):
    yesterday = f"{datetime.now(UTC) - timedelta(days=1):%Y-%m-%d}T00:00"
    for zone in "Pacific/Kiritimati", "Pacific/Pago_Pago", "Asia/Tokyo", "Europe/Rome", "America/Lima":
        wear(PatientFactory(clinic=patient.clinic, time_zone=zone), yesterday, DIPPER[:48], zone=zone)
    wear(patient, "2025-06-01T00:00", DIPPER * 10)
    api = api_as(clinic_admin)
    api.get("/api/v1/me")
    with django_assert_max_num_queries(6):
        rows = api.get("/api/v1/summaries?days=7").json()["results"]
    assert [row["worn"]["coverage"]["usable_quarters"] for row in rows] == [0] + [48] * 5
    for route in "summary?days=30&until=2025-06-10", "blood-pressure?resolution=hour":
        with django_assert_max_num_queries(8) as made:
            assert api.get(url(patient, route)).status_code == 200
        assert not any("SUM" in each["sql"] and "calibration_estimate" in each["sql"] for each in made)
