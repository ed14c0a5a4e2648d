"""Lists the routes and pages that a visit to the installation reads."""

from django.apps import apps

_OF_EVERY_PATIENT = "", "/sessions", "/cuff-readings", "/blood-pressure", "/calibrations", "/devices", "/alerts"
_OF_THE_CALIBRATED = (
    "/blood-pressure?resolution=hour",
    "/blood-pressure?resolution=day",
    "/blood-pressure.csv",
    "/blood-pressure/history?version=1",
    "/cuff-readings.csv",
    "/calibrations/1",
    "/calibration-state",
    "/recalibrations",
    "/recalibration-requests",
    "/method",
    "/accuracy",
    "/scores",
    "/summary",
    "/thresholds",
    "/notes",
    "/review",
    "/consent",
    "/pairings",
)
_OF_THE_CLINIC = "me", "clinic", "patients", "models", "method", "recalibrations", "consent-texts", "retention"


def reads(patients, failed, upload, live):
    """Give pairs of a user and a route."""
    ada, ben = patients["ada"], patients["ben"]
    # The trail comes first, since the other reads add to it.
    found = [("admin", f"{ada}/audit"), *(("admin", route) for route in _OF_THE_CLINIC)]
    found += [(who, patient + route) for who, patient in patients.items() for route in _OF_EVERY_PATIENT]
    found += [("clinician", patient + route) for patient in (ada, ben) for route in _OF_THE_CALIBRATED]
    found += [("admin", f"sessions/{each}") for each in failed]
    found += [("ben", f"uploads/{upload}"), ("ben", f"sessions/{live}/batches"), ("ben", f"{ben}/changes")]
    found += [("clinician", f"fhir/Observation?patient={ben.partition('/')[2]}")]
    return [*found, ("phone", "me"), ("other_clinician", "patients"), ("other_clinician", ada)]


def pages(patients, failed):
    """Give paths for a browser. A session's waves are drawn from its stored file and its stored beats."""
    originals = apps.get_model("recordings", "Original").objects
    done = originals.filter(name="wear.edf").earliest("created_at").session_id
    own = [f"/{patients[who]}" for who in ("ada", "cleo")]
    return ["/", "/manage/queue", *own, f"/sessions/{failed}", f"/sessions/{done}", f"/sessions/{done}/waves"]
