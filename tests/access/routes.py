"""Who may use each route, by method. test_walk.py holds every route in the URL table to this.

Each route is tried on one patient's data, so the names are callers as seen from that patient.
"""

PATIENT, PHONE, CLINICIAN, ADMIN, SUPERUSER = {"patient"}, {"phone"}, {"clinician"}, {"admin"}, {"superuser"}
STAFF = CLINICIAN | ADMIN
PEOPLE = PATIENT | STAFF
CIRCLE = PEOPLE | PHONE
# Routes that these may use show each caller their own.
ANY_ADMIN = ADMIN | {"other_clinics_admin"}
ANY_STAFF = ANY_ADMIN | CLINICIAN | {"colleague", "other_clinics_clinician", "moved_clinician"}
MEMBERS = ANY_STAFF | CIRCLE | {"other_patient", "other_phone"}
LOGGED_IN = MEMBERS | SUPERUSER | {"no_clinic"}
LOGGED_OUT = {"anonymous", "deactivated", "wrong_kind_of_login"}
ANYONE = LOGGED_IN | LOGGED_OUT
NOBODY = set()

_PATIENT, _SESSION = "patients/<uuid:patient_id>", "sessions/<uuid:session_id>"


def _both(callers):
    return {"GET": callers, "POST": callers}


_ACCOUNT = {
    "login": _both(ANYONE),
    "login/code": _both(LOGGED_IN),
    "logout": {"POST": ANYONE},
    "password": _both(LOGGED_IN),
    "password/forgotten": _both(ANYONE),
    "password/reset/<slug:uidb64>/<slug:token>": _both(ANYONE),
    "join/<slug:secret>": _both(ANYONE),
    "account": {"GET": LOGGED_IN},
    "account/two-step": _both(LOGGED_IN),
    "account/tokens/<uuid:token_id>/revoke": {"POST": CLINICIAN},
    "account/log-out-others": {"POST": LOGGED_IN},
    "admin/login/": _both(ANYONE),
    "admin/logout/": {"POST": ANYONE},
    "admin/password_change/": _both(LOGGED_IN),
}
_PAGES = {
    "": {"GET": LOGGED_IN},
    "me": {"GET": LOGGED_IN},
    _PATIENT: {"GET": PEOPLE},
    f"{_PATIENT}/trend": {"GET": PEOPLE},
    f"{_PATIENT}/trust": {"GET": PEOPLE},
    f"{_PATIENT}/sessions": {"GET": PEOPLE},
    f"{_PATIENT}/readings": {"GET": PEOPLE},
    f"{_PATIENT}/downloads": {"GET": PEOPLE},
    f"{_PATIENT}/reviewed": {"POST": STAFF},
    f"{_PATIENT}/notes": {"POST": STAFF},
    f"{_PATIENT}/thresholds": _both(STAFF),
    f"{_PATIENT}/recalibration-requests": {"POST": STAFF},
    f"{_PATIENT}/privacy": {"GET": PEOPLE},
    f"{_PATIENT}/consent": {"POST": PEOPLE},
    f"{_PATIENT}/archive": {"GET": PATIENT | ADMIN},
    f"{_PATIENT}/add": {"GET": PEOPLE},
    f"{_PATIENT}/add/reading": {"POST": PEOPLE},
    f"{_PATIENT}/add/reading/<uuid:reading_id>/remove": {"POST": PEOPLE},
    f"{_PATIENT}/add/files": {"POST": PEOPLE},
    f"{_PATIENT}/add/files/<uuid:session_id>/answer": {"POST": PEOPLE},
    f"{_PATIENT}/add/files/<uuid:session_id>/remove": {"POST": PEOPLE},
    f"{_PATIENT}/add/pairing": {"POST": PEOPLE},
    f"{_PATIENT}/add/pairing/<uuid:pairing_id>/end": {"POST": PEOPLE},
    "alerts/<uuid:alert_id>/acknowledge": {"POST": STAFF},
    "alerts/<uuid:alert_id>/snooze": {"POST": STAFF},
    "alerts/<uuid:alert_id>/wake": {"POST": STAFF},
    "notes/<uuid:note_id>/delete": {"POST": STAFF},
    _SESSION: _both(PEOPLE),
    f"{_SESSION}/waves": {"GET": PEOPLE},
    f"{_SESSION}/download": {"GET": PEOPLE},
    f"{_SESSION}/delete": {"POST": PEOPLE},
    "readings/<uuid:reading_id>": _both(PEOPLE),
    "readings/<uuid:reading_id>/exclude": {"POST": STAFF},
    "readings/<uuid:reading_id>/include": {"POST": STAFF},
    "readings/<uuid:reading_id>/delete": {"POST": PEOPLE},
}
_MANAGE = {
    "manage": {"GET": ANY_ADMIN},
    "manage/patients": _both(ANY_ADMIN),
    f"manage/{_PATIENT}": _both(ADMIN),
    f"manage/{_PATIENT}/recalibrate": _both(ADMIN),
    f"manage/{_PATIENT}/go-back/<int:version>": _both(ADMIN),
    f"manage/{_PATIENT}/decline": {"POST": ADMIN},
    f"manage/{_PATIENT}/erase": _both(ADMIN),
    "manage/privacy": _both(ANY_ADMIN),
    "manage/audit": {"GET": ANY_ADMIN},
    "manage/people": _both(ANY_ADMIN),
    "manage/people/<uuid:user_id>": _both(ADMIN),
    "manage/invitations/<uuid:invitation_id>/withdraw": {"POST": ADMIN | SUPERUSER},
    "manage/devices": {"GET": ANY_ADMIN},
    "manage/pairings/<uuid:pairing_id>/revoke": {"POST": ADMIN},
    "manage/calibration": _both(ANY_ADMIN),
    "manage/runs/<uuid:run_id>": {"GET": ADMIN},
    "manage/models": _both(ANY_ADMIN),
    "manage/models/<uuid:model_id>/retire": {"POST": ADMIN},
    "manage/queue": {"GET": ANY_ADMIN},
    "manage/queue/retry": {"POST": ANY_ADMIN},
    "manage/queue/retry/<uuid:session_id>": {"POST": ADMIN},
    "manage/accuracy": {"GET": ANY_ADMIN},
    "manage/settings": _both(ANY_ADMIN),
    "manage/clinics": _both(SUPERUSER),
}
_SERVER = {
    "favicon.ico": {"GET": ANYONE},
    "healthz": {"GET": ANYONE},
    "readyz": {"GET": ANYONE},
    "metrics": {"GET": NOBODY},  # It has a token of its own.
}
_API = {
    "auth/token": {"POST": ANYONE, "DELETE": LOGGED_IN},
    "auth/token/rotate": {"POST": LOGGED_IN},
    "auth/tokens": {"GET": LOGGED_IN},
    "auth/tokens/<uuid:token_id>": {"DELETE": CLINICIAN},
    "auth/pair": {"POST": ANYONE},
    "me": {"GET": LOGGED_IN},
    "clinic": {"GET": MEMBERS, "PATCH": ANY_ADMIN},
    "patients": {"GET": LOGGED_IN, "POST": ANY_STAFF},
    "audit": {"GET": ANY_ADMIN},
    "consent-texts": {"GET": LOGGED_IN, "POST": ANY_ADMIN},
    "retention": {"GET": LOGGED_IN, "PUT": ANY_ADMIN},
    "summaries": {"GET": LOGGED_IN},
    "accuracy": {"GET": LOGGED_IN},
    "alerts": {"GET": LOGGED_IN},
    "recalibration-requests": {"GET": ANY_STAFF},
    "recalibrations": _both(ANY_ADMIN),
    "recalibrations/<uuid:run_id>": {"GET": ADMIN},
    "recalibrations/<uuid:run_id>/patients": {"GET": ADMIN},
    "models": _both(ANY_ADMIN),
    "models/<uuid:model_id>": {"GET": ADMIN, "DELETE": ADMIN},
    "method": {"GET": ANY_ADMIN},
    _PATIENT: {"GET": CIRCLE, "PATCH": STAFF},
    f"{_PATIENT}/devices": _both(CIRCLE),
    f"{_PATIENT}/pairing-codes": {"POST": PEOPLE},
    f"{_PATIENT}/pairings": {"GET": PEOPLE},
    f"{_PATIENT}/sessions": _both(CIRCLE),
    f"{_PATIENT}/live-sessions": {"POST": CIRCLE},
    f"{_PATIENT}/uploads": {"POST": CIRCLE},
    f"{_PATIENT}/uploads/join": {"POST": CIRCLE},
    f"{_PATIENT}/cuff-readings": _both(CIRCLE),
    f"{_PATIENT}/cuff-readings.csv": {"GET": CIRCLE},
    f"{_PATIENT}/changes": {"GET": CIRCLE},
    f"{_PATIENT}/blood-pressure": {"GET": CIRCLE},
    f"{_PATIENT}/blood-pressure.csv": {"GET": CIRCLE},
    f"{_PATIENT}/blood-pressure/history": {"GET": CIRCLE},
    f"{_PATIENT}/report.pdf": {"GET": CIRCLE},
    f"{_PATIENT}/summary": {"GET": CIRCLE},
    f"{_PATIENT}/thresholds": {"GET": CIRCLE, "PATCH": STAFF},
    f"{_PATIENT}/calibrations": {"GET": CIRCLE, "POST": ADMIN},
    f"{_PATIENT}/calibrations/<int:version>": {"GET": CIRCLE},
    f"{_PATIENT}/calibrations/preview": {"POST": ADMIN},
    f"{_PATIENT}/method": {"GET": CIRCLE},
    f"{_PATIENT}/calibration-state": {"GET": CIRCLE},
    f"{_PATIENT}/recalibrations": {"GET": CIRCLE},
    f"{_PATIENT}/recalibration-requests": {"GET": CIRCLE, "POST": STAFF},
    f"{_PATIENT}/recalibration-requests/decline": {"POST": ADMIN},
    f"{_PATIENT}/accuracy": {"GET": CIRCLE},
    f"{_PATIENT}/scores": {"GET": CIRCLE},
    f"{_PATIENT}/alerts": {"GET": CIRCLE},
    f"{_PATIENT}/notes": {"GET": CIRCLE, "POST": STAFF},
    f"{_PATIENT}/review": {"GET": CIRCLE, "PUT": STAFF, "DELETE": STAFF},
    f"{_PATIENT}/audit": {"GET": PATIENT | ADMIN},
    f"{_PATIENT}/consent": {"GET": CIRCLE, "PUT": PEOPLE, "DELETE": PEOPLE},
    f"{_PATIENT}/archive.zip": {"GET": PATIENT | ADMIN},
    f"{_PATIENT}/erasure": {"POST": ADMIN},
    _SESSION: {"GET": CIRCLE, "PATCH": CIRCLE, "DELETE": CIRCLE},
    f"{_SESSION}/download": {"GET": CIRCLE},
    f"{_SESSION}/batches": {"GET": CIRCLE},
    f"{_SESSION}/batches/<int:number>": {"PUT": CIRCLE},
    f"{_SESSION}/close": {"POST": CIRCLE},
    "uploads/<uuid:upload_id>": {"GET": CIRCLE, "PATCH": CIRCLE, "DELETE": CIRCLE},
    "cuff-readings/<uuid:reading_id>": {"GET": CIRCLE, "PATCH": CIRCLE, "DELETE": CIRCLE},
    "cuff-readings/<uuid:reading_id>/exclusion": {"POST": STAFF, "DELETE": STAFF},
    "pairings/<uuid:pairing_id>": {"DELETE": PEOPLE},
    "alerts/<uuid:alert_id>": {"GET": CIRCLE},
    "alerts/<uuid:alert_id>/acknowledge": {"POST": STAFF},
    "alerts/<uuid:alert_id>/snooze": {"POST": STAFF, "DELETE": STAFF},
    "notes/<uuid:note_id>": {"GET": STAFF, "DELETE": STAFF},
    "notes/<uuid:note_id>/comparison": {"GET": STAFF},
    "fhir/metadata": {"GET": ANYONE},
    "fhir/Patient": {"GET": LOGGED_IN},
    "fhir/Device": {"GET": LOGGED_IN},
    "fhir/Observation": {"GET": CIRCLE},
    "^fhir/Patient/(?P<id>[^/]+)$": {"GET": CIRCLE},
    "^fhir/Device/(?P<id>[^/]+)$": {"GET": CIRCLE},
    "^fhir/Observation/(?P<id>[^/]+)$": {"GET": CIRCLE},
    "^fhir(?:/|$)": {"GET": NOBODY},
    "schema": {"GET": ANYONE},
    "docs": {"GET": ANYONE},
    "": {"GET": NOBODY},
}
ACCESS = _ACCOUNT | _PAGES | _MANAGE | _SERVER | {f"api/v1/{route}": methods for route, methods in _API.items()}
# For each route that the Django admin makes.
DJANGO_ADMIN = _both(SUPERUSER)
