from uuid import uuid4

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from rest_framework.test import APIClient

from cuffless.people.models import Role
from estimator import CuffReading
from tests.api.calls import send
from tests.factories import START_S, DeviceFactory, PatientFactory, UserFactory

BASE = "/api/v1/fhir"


def walk(api, address):
    """The ids on every page."""
    ids = []
    while address:
        page = api.get(address).json()
        ids += [each["resource"]["id"] for each in page.get("entry", [])]
        address = {link["relation"]: link["url"] for link in page["link"]}.get("next")
    return ids


def posted(api, kind, form, query=""):
    return api.post(f"{BASE}/{kind}/_search?{query}", form, content_type="application/x-www-form-urlencoded")


def issue(response, status):
    assert (response.status_code, response["Content-Type"]) == (status, "application/fhir+json"), response.content
    assert response.json()["resourceType"] == "OperationOutcome"
    return response.json()["issue"][0]


def test_pages_miss_and_repeat_nothing_where_times_are_shared(api, patient, device):
    starts = patient.estimates.order_by("start")[2].start, patient.quarters.first().hour
    send(api, patient, *(CuffReading(each.timestamp(), sbp, 80) for each in starts for sbp in (121, 122)))
    for resolution, total in ("window", 12), ("hour", 7):
        address = f"{BASE}/Observation?patient=Patient/{patient.id}&resolution={resolution}"
        whole = walk(api, address)
        assert len(set(whole)) == api.get(address).json()["total"] == total
        for count in 1, 2, 5:
            assert walk(api, f"{address}&_count={count}") == whole
            assert walk(api, f"{address}&_count={count}&_sort=-date") == whole[::-1]


def test_filters(api, patient, device):
    totals = {
        "date=2025": 8,
        "date=2025-06": 8,
        "date=2025-05": 0,
        "date=2025-06-15": 8,
        "date=gt2025-06-15": 0,
        "date=le9999-12-31&date=ge0001-01-01": 8,
        "date=2025-06-15T17:07": 2,  # One window lies whole in that minute, and one reading.
        "date=2025-06-15T15:07:40Z": 1,
        "date=ge2025-06-15T17:09:00+02:00": 3,
        "date=sa2025-06-15T17:08": 2,
        "date=lt2025-06-15T17:07:40": 2,
        "date=le2025-06-15T17:07:40": 4,
        "date=eb2025-06-15T17:07:30.5": 1,
        "date=ge2025-06-15T17:08&date=lt2025-06-15T17:09": 3,
        "date=ge2025-06-15T17:30&resolution=hour": 1,
        "date=ge2025-06-15T18:00&resolution=hour": 0,
        "code=http://loinc.org|85354-9&category=vital-signs": 8,
        "code=29463-7,85354-9": 8,
        "code=29463-7": 0,
        "code=http://snomed.info/sct|85354-9": 0,
        "category=laboratory": 0,
        "method=urn:cuffless:method|cuff": 2,
        "date=2025-05,2025-06-15T17:07": 2,
        "date=2025-06-15T17:07,2025-06-15T17:09&date=sa2025-06-15T17:08": 2,
        "date=2025-06-15T17:07,2025-06": 8,
        "date=ne2025-06-15T17:07": 6,
        "status=final": 2,
        "status=http://hl7.org/fhir/observation-status|preliminary": 6,
        "status=final,preliminary": 8,
        "status=final&status=preliminary": 0,
        "status=entered-in-error,nonsense": 0,
        "status:not=final,entered-in-error": 6,
        "method=cuff,estimate&method=cuff": 2,
        r"method=x\,cuff": 0,
        r"method=x\\,cuff": 2,
        r"method=urn:cuffless:method\|cuff": 0,
        "code=|85354-9": 0,
        "resolution=window,hour": 9,
        "resolution=window&resolution=hour": 2,
        f"subject=nobody,Patient/{patient.id}": 8,
        f"subject:Patient={patient.id}": 8,
        f"subject={device.id}": 0,
        "_id=nonsense": 0,
        "_lastUpdated=gt2020&_lastUpdated=lt2200": 8,
        "_lastUpdated=2019,lt2018": 0,
        "_lastUpdated=gt2020&date=2025-06-15T17:07": 2,
        "dte=&date=&_count=5000&_format=json": 8,
    }
    address = f"{BASE}/Observation?patient={patient.id}"
    assert {query: api.get(f"{address}&{query}").json()["total"] for query in totals} == totals
    assert {query: len(walk(api, f"{address}&{query}")) for query in totals} == totals
    assert {query: len(walk(api, f"{address}&{query}&_sort=_lastUpdated")) for query in totals} == totals
    for query in "_count=0", "_summary=count":
        counted = api.get(f"{BASE}/Observation?{query}").json()
        assert (counted["total"], len(counted["link"]), "entry" in counted) == (8, 1, False)
    assert "total" not in api.get(f"{address}&_total=none").json()
    ids = walk(api, f"{address}&resolution=window,hour")[::2]
    assert walk(api, f"{BASE}/Observation?_id={','.join(ids)},x&_sort=date") == ids


def test_patients_and_devices_are_searched_and_paged(api_as, patient, clinic_admin):
    others = PatientFactory.create_batch(2, clinic=patient.clinic, name="Ada Byron")
    devices = [DeviceFactory(patient=each) for each in (patient, *others, PatientFactory())]
    api = api_as(clinic_admin)
    assert walk(api, f"{BASE}/Patient?name=byron&_count=1") == sorted(str(each.id) for each in others)
    assert walk(api, f"{BASE}/Patient?_id={patient.id}") == [str(patient.id)]
    assert walk(api, f"{BASE}/Device?_count=2") == sorted(str(each.id) for each in devices[:3])
    assert walk(api, f"{BASE}/Device?patient={patient.id}") == [str(devices[0].id)]


def test_patients_are_found_by_any_of_several_ids_and_names(api_as, patient, clinic_admin):
    zoe, lukasz = (PatientFactory(clinic=patient.clinic, name=each) for each in ("Müller, Zoë", "Łukasz Nowak"))
    wanted = {
        f"_id={zoe.id},{lukasz.id},{uuid4()},7": [zoe, lukasz],
        f"_id={zoe.id},{lukasz.id}&_id={zoe.id}": [zoe],
        f"_id={uuid4()}": [],
        f"_id={zoe.id.hex}": [],
        "_id=7": [],
        "name=ZOE,lukasz": [zoe, lukasz],
        "name=MÜLLER&name=zoe": [zoe],
        "name=muller&name=nowak": [],
        r"name=muller\, z": [zoe],
        r"name=muller\,nowak": [],
        "name:contains=owa": [lukasz],
        "name:exact=Łukasz Nowak": [lukasz],
        "name:exact=Lukasz Nowak": [],
    }
    api = api_as(clinic_admin)
    for query, found in wanted.items():
        assert walk(api, f"{BASE}/Patient?{query}&_count=1") == sorted(str(each.id) for each in found), query


def test_a_posted_search_takes_its_form_and_its_query_together(api, patient):
    send(api, patient, *(CuffReading(START_S + 86_400 * day, 120, 80) for day in range(5)))
    first = posted(api, "Observation", "date=ge2025-06-16&_count=2", "date=le2025-06-18&status=final").json()
    same = walk(api, f"{BASE}/Observation?date=ge2025-06-16&date=le2025-06-18")
    assert len(same) == 3
    assert [each["resource"]["id"] for each in first["entry"]] + walk(api, first["link"][1]["url"]) == same
    assert api.post(f"{BASE}/Patient/_search?_id={patient.id}").json()["total"] == 1
    assert posted(api, "Device", f"patient={patient.id}").json()["total"] == 0


@pytest.mark.parametrize(
    "query",
    [
        "date=June",
        "date=2025-02-30",
        "date=ap2025",
        "_count=-1",
        "_count=1&_count=2",
        "_cursor=7",
        "_sort=code",
        "dte=2025",
        "_lastUpdated=2025,June",
        "resolution=day",
        "status:text=final",
        "patient.name=Ada",
        "code=%00",
    ],
)
def test_a_bad_search_is_told_what_is_wrong(api, patient, query):
    found = issue(api.get(f"{BASE}/Observation?patient={patient.id}&{query}"), 400)
    assert found["code"] == "invalid"
    assert ("NUL" if "%00" in query else f"`{query.partition('=')[0]}`") in found["diagnostics"]


def test_other_refusals_are_outcomes_too(api, patient):
    issue(api.post(f"{BASE}/Observation/_search", {"status": "final"}, format="json"), 415)
    issue(posted(api, "Patient", "_format=xml"), 406)
    assert "400 values" in issue(posted(api, "Patient", f"_id={'x,' * 400}x"), 400)["diagnostics"]
    for query in "name:missing=true", "identifier.x=1", "_query=x":  # Even leniently, since they change the meaning.
        issue(api.get(f"{BASE}/Patient?{query}", headers={"Prefer": "handling=lenient"}), 400)
    assert api.get(f"{BASE}/Patient?_format=json", headers={"Accept": "application/fhir+xml"}).status_code == 200
    assert issue(anonymous := APIClient().get(f"{BASE}/Patient"), 401)["code"] == "login"
    assert anonymous["WWW-Authenticate"] == "Bearer"
    issue(api.post(f"{BASE}/Observation", {}, format="json"), 405)
    issue(api.get(f"{BASE}/Patient?_format=xml"), 406)
    issue(api.get(f"{BASE}/Patient", headers={"Accept": "application/fhir+xml"}), 406)
    far = f"hour-{patient.id.hex}-{'9' * 17}"
    for path in "Patient/7", "Observation/x", f"Observation/{far}", "Encounter", "Patient/7/_history":
        issue(api.get(f"{BASE}/{path}"), 404)
    lenient = api.get(f"{BASE}/Patient?gender=other", headers={"Prefer": "handling=lenient"}).json()
    assert (lenient["total"], lenient["link"][0]["url"]) == (1, f"http://testserver{BASE}/Patient")


def test_strangers_see_nothing(api, api_as, patient, device):
    paths = [f"Observation/{each}" for each in walk(api, f"{BASE}/Observation?patient={patient.id}&resolution=hour")]
    paths += [f"Patient/{patient.id}", f"Device/{device.id}"]
    paths += [f"Observation/{walk(api, f'{BASE}/Observation?method=estimate')[0]}"]
    searches = [each.replace("/", "?_id=") for each in paths] + ["Device", "Observation?resolution=window,hour"]
    searches += [f"{kind}?patient={patient.id}" for kind in ("Observation", "Device")]
    assert {api.get(f"{BASE}/{path}").status_code for path in paths} == {200}
    assert all(walk(api, f"{BASE}/{each}") for each in searches)
    for user in (
        PatientFactory(clinic=patient.clinic).user,
        UserFactory(clinic=patient.clinic),
        UserFactory(role=Role.ADMIN),
    ):
        stranger = api_as(user)
        for path in paths:
            issue(stranger.get(f"{BASE}/{path}"), 404)
        assert {stranger.get(f"{BASE}/{each}").json()["total"] for each in searches} == {0}
        assert str(patient.id) not in stranger.get(f"{BASE}/Patient").text + stranger.get(f"{BASE}/Device").text


@pytest.mark.usefixtures("unaudited")
def test_queries_do_not_grow_with_the_page(api, patient, device):
    send(api, patient, *(CuffReading(START_S - each, 120, 80) for each in range(20)))
    counts = []
    for size in 1, 100:
        with CaptureQueriesContext(connection) as queries:
            assert api.get(f"{BASE}/Observation?patient={patient.id}&_count={size}").json()["total"] == 28
        counts.append(len(queries))
    assert counts[0] == counts[1]
