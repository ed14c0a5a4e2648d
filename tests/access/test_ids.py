"""An id in a body, a header or a filter is checked like one in a path: another's is just like one that is unknown."""

import base64
import re
import uuid

from cuffless.recordings.models import Device
from cuffless.resumable.models import Upload
from tests.access.world import NAME, NOTE, SERIAL
from tests.factories import csv_file, simulation

_API = "/api/v1/patients/{own}"
_PATIENT = {"name": "New", "time_zone": "UTC"}
_BY_PATIENT = [
    f"/api/v1/{name}" for name in ("audit", "accuracy", "accuracy/summary.json", "accuracy/report.html", "study.zip")
]


def _attempts(ids, recording):
    """Each has the path of `own`, a patient whom the caller may see, and another's id elsewhere."""
    device, clinician, patient = ids["device_id"], ids["clinician_id"], ids["patient_id"]
    metadata = f"filename YS5jc3Y=,device {base64.b64encode(device.encode()).decode()}"
    yield "POST", f"{_API}/sessions", {"file": csv_file(recording), "device": device}
    yield "POST", f"{_API}/live-sessions", {"device": device}
    yield "POST", f"{_API}/uploads", {}, {"Upload-Length": "1", "Upload-Metadata": metadata}
    yield "POST", f"{_API}/uploads/join", {"file": [ids["upload_id"]]}
    yield "POST", f"{_API}/uploads/join", {"ecg": ids["upload_id"]}
    yield "POST", f"{_API}/uploads/join", {"ppg": ids["upload_id"]}
    yield "POST", f"{_API}/uploads/join", {"file": [ids["own_upload_id"]], "device": device}
    yield "POST", f"{_API}/calibrations", {"reason": "Why", "device": device}
    yield "POST", f"{_API}/calibrations/preview", {"device": device}
    yield "POST", f"{_API}/calibrations", {"reason": "Why", "model": ids["model_id"]}
    yield "POST", f"{_API}/calibrations/preview", {"model": ids["model_id"]}
    yield "POST", "/api/v1/recalibrations", {"reason": "Why", "model": ids["model_id"]}
    for page in "/manage/calibration", "/manage/patients/{own}/recalibrate":
        yield "POST", page, {"do": "apply", "reason": "Why", "method": ids["model_id"]}
    yield "POST", f"/api/v1/devices/{ids['own_device_id']}/merge", {"device": device}
    yield "POST", f"/manage/devices/{ids['own_device_id']}/merge?source={device}"
    yield "PATCH", _API, {"clinicians": [clinician]}
    yield "POST", "/api/v1/patients", _PATIENT | {"clinicians": [clinician]}
    for query in "Observation?patient=", "Observation?subject=Patient/", "Device?patient=", "Patient?_id=":
        yield "GET", f"/api/v1/fhir/{query}{patient}"
    yield "GET", f"/api/v1/fhir/Observation/window-{uuid.UUID(patient).hex}-{ids['window']}"
    for path in *_BY_PATIENT, "/manage/accuracy", "/manage/study", "/manage/audit":
        yield "GET", f"{path}?patient={patient}"
    yield "GET", f"/manage/audit?from={ids['entry_id']}"
    yield "GET", f"/patients/{{own}}/privacy?from={ids['entry_id']}"
    yield "GET", f"/patients/{{own}}?note={ids['note_id']}"
    yield "POST", "/patients/{own}/add/files", {"kind": "recording", "file": csv_file(recording), "device": device}
    yield "POST", f"/patients/{{own}}/add/reading/{ids['reading_id']}/remove"
    yield "POST", f"/patients/{{own}}/add/files/{ids['session_id']}/answer"
    yield "POST", f"/patients/{{own}}/add/files/{ids['session_id']}/remove"
    yield "POST", f"/patients/{{own}}/add/files/{ids['session_id']}/signals"
    yield "POST", f"/patients/{{own}}/add/exports/{ids['receipt_id']}/answer", {"day_first": "day"}
    yield "POST", f"/patients/{{own}}/add/exports/{ids['receipt_id']}/remove"
    yield "POST", f"/patients/{{own}}/add/pairing/{ids['pairing_id']}/end"
    yield "POST", "/manage/patients", _PATIENT | {"do": "add", "clinicians": [clinician]}
    yield "POST", "/manage/patients/{own}", _PATIENT | {"do": "save", "clinicians": [clinician]}
    yield "POST", "/manage/patients/{own}/recalibrate", {"do": "apply", "reason": "Why", "device_id": device}


def _without_ids(text):
    return re.sub(r'value="\w{64}"|[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|"timestamp":"[^"]+"', "", text)


def test_anothers_id_is_treated_like_an_unknown_one(world):
    caller, recording = "other_clinics_admin", simulation(seconds=5)
    own = world.users[caller].clinic.patients.get()
    own_device = Device.objects.create(patient=own, kind="patch", serial="3")
    Upload.objects.update(offset=1)
    mine = Upload.objects.create(patient=own, length=1, offset=1, expires_at=Upload.objects.get().expires_at)
    found = world.ask("admin", "GET", f"/api/v1/fhir/Observation?method=estimate&patient={world.patient.id}")
    shared = {"own_upload_id": str(mine.id), "window": re.search(r"window-\w+-(\d+)", found.text)[1]}
    shared["own_device_id"] = str(own_device.id)
    theirs = world.ids | {"clinician_id": str(world.users["clinician"].id)}
    unknown = {name: str(uuid.uuid4()) for name in theirs}

    def replies(ids):
        for method, path, *rest in _attempts(ids | shared, recording):
            yield path, world.ask(caller, method, path.format(own=own.id), *rest)

    for (path, hidden), (_, missing) in zip(replies(theirs), replies(unknown), strict=True):
        wanted = 200 if re.search(r"/fhir/.*\?", path) else 404  # A search finds nothing, as R4 says.
        assert hidden.status == wanted if path.startswith("/api/") else hidden.status < 500, (path, hidden.text)
        assert (hidden.status, _without_ids(hidden.text)) == (missing.status, _without_ids(missing.text)), path
        assert not hidden.tables_written, path
        assert not [each for each in (NAME, NOTE, SERIAL) if each in hidden.text], path


def test_seeing_two_patients_does_not_let_their_things_be_mixed(world):
    ids = world.ids | {"clinician_id": "", "own_upload_id": world.ids["upload_id"], "window": "0"}
    ids["own_device_id"] = str(world.neighbour.devices.get().id)
    for method, path, *rest in _attempts(ids, simulation(seconds=5)):
        if re.search("{own}|/merge", path) and "clinicians" not in str(rest) and ids["model_id"] not in str(rest):
            reply = world.ask("admin", method, path.format(own=world.neighbour.id), *rest)
            assert reply.status == 404 if path.startswith("/api/") else not reply.tables_written, (path, reply.text)
            assert NOTE not in reply.text


def test_every_id_that_the_api_takes_outside_a_path_is_tried(client):
    schema = client.get("/api/v1/schema").json()
    operations = [operation for methods in schema["paths"].values() for operation in methods.values()]
    names = re.findall(r"schemas/(\w+)", str([each.get("requestBody") for each in operations]))
    bodies = {name: schema["components"]["schemas"][name] for name in names}
    taken = {
        (name, field)
        for name, shape in bodies.items()
        for field, kind in shape.get("properties", {}).items()
        if "'uuid'" in str(kind) and field != "key"  # A key is the caller's own name for a request.
    }
    for path, methods in schema["paths"].items():
        parameters = [each for operation in methods.values() for each in operation.get("parameters", [])]
        taken |= {(path, each["name"]) for each in parameters if each["in"] != "path" and "'uuid'" in str(each)}
    assert taken == {
        *((f"{name}Request", "device") for name in ("Upload", "OpenLive", "Join", "Recalibrate", "Wishes")),
        *(("JoinRequest", field) for field in ("file", "ecg", "ppg")),
        *((f"{name}Request", "model") for name in ("Recalibrate", "Wishes", "NewRun")),
        ("MergeDevicesRequest", "device"),
        ("NewPatientRequest", "clinicians"),
        ("PatchedPatientDetailsRequest", "clinicians"),
        *((path, "patient") for path in _BY_PATIENT),
    }, "Try the new one in `_attempts`."
