import pytest
from django.core.files.uploadedfile import SimpleUploadedFile as Upload

from tests.api.calls import refusal, results, url

READING = {"time": "2025-06-15T08:00:00", "sbp": 120, "dbp": 80}


@pytest.fixture
def post(api, patient):
    return lambda body: api.post(url(patient, "cuff-readings"), body, format="json")


def test_the_same_reading_is_stored_once_however_it_is_written(api, patient, post):
    first = post([READING, READING])
    assert (first.status_code, first.json()) == (201, {"created": 1, "duplicates": 1, "skipped": []})
    assert post(READING | {"time": "2025-06-15T06:00:00Z", "pulse": 61}).status_code == 200
    assert post({"readings": [READING | {"time": "2025-06-15T15:00"}], "tz": "Asia/Tokyo"}).status_code == 200
    assert post(READING | {"sbp": 121}).status_code == 201
    stored = sorted((row["time"], row["sbp"], row["pulse"]) for row in results(api, patient, "cuff-readings"))
    assert stored == [("2025-06-15T08:00:00+02:00", 120, 61), ("2025-06-15T08:00:00+02:00", 121, None)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sbp": 70}, "readings.1: Systolic 70 is not above diastolic 80"),
        ({"sbp": 1200}, "outside"),
        ({"pulse": "nan"}, "readings.1.pulse"),
        ({"dbp": None}, "dbp"),
        ({"time": "2025-10-26T02:30"}, "offset"),
        ({"time": "2025-03-30T02:30"}, "offset"),
        ({"time": "9999-12-31T23:59:59Z"}, "time"),
        ({"time": 1750000000}, "Write the time"),
        ({"flags": ["sneezed"]}, "flags"),
    ],
)
def test_one_bad_reading_refuses_the_request_and_is_named(api, patient, post, change, words):
    assert words in refusal(post([READING, READING | change]))
    assert results(api, patient, "cuff-readings") == []


@pytest.mark.parametrize("body", ["", "{", "null", "3", '"text"', "[3]", "[null]", '{"readings": {}}', '{"tz": []}'])
def test_json_of_the_wrong_shape_is_refused(api, patient, body):
    assert refusal(api.post(url(patient, "cuff-readings"), body, content_type="application/json"))


def test_a_file_reports_the_rows_that_it_skipped(api, patient):
    file = Upload("cuff.csv", b"1690197960;97;60\n1690198020;;\n1690198080;101;52\n")
    added = api.post(url(patient, "cuff-readings"), {"file": file}).json()
    assert (added["created"], [row["line"] for row in added["skipped"]]) == (2, [2])


def test_the_wrong_kind_of_file_is_refused_by_its_own_name(api, patient, settings):
    message = refusal(api.post(url(patient, "cuff-readings"), {"file": Upload("photo.png", bytes(range(256)))}))
    assert "photo.png" in message
    assert str(settings.DATA_DIR) not in message


def test_a_body_that_cannot_be_read_says_why(api, patient):
    address = url(patient, "cuff-readings")
    assert "nested" in refusal(api.post(address, "[" * 100_000, content_type="application/json"))
    assert "Content-Length" in refusal(api.generic("POST", address, headers={"Transfer-Encoding": "chunked"}), 411)
