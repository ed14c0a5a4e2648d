"""Audit entries in words that a patient can read."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from cuffless.people.models import Role
from cuffless.privacy.models import Act, AuditEntry
from cuffless.privacy.trail import OPERATOR, OUTSIDER

_ROLES = {
    Role.CLINICIAN: gettext_lazy("%(name)s, clinician"),
    Role.ADMIN: gettext_lazy("%(name)s, admin"),
    Role.PROGRAM: gettext_lazy("%(name)s, a program"),
    OPERATOR: gettext_lazy("%(name)s, the server's operator"),
    OUTSIDER: gettext_lazy("Someone outside the clinic"),
    Role.PATIENT: gettext_lazy("The patient"),
    Role.DEVICE: gettext_lazy("The patient's phone"),
}
# The first whose word is in the route.
_TOPICS = (
    (("/admin/",), gettext_lazy("Database")),
    (("/fhir/",), gettext_lazy("Health-record interface (FHIR)")),
    (("archive",), gettext_lazy("All data")),
    (("study.zip", "accuracy/"), gettext_lazy("Research, under a pseudonym")),
    (("eras",), gettext_lazy("Erasure")),
    (("privacy", "consent", "audit"), gettext_lazy("Consent and audit trail")),
    (("learning",), gettext_lazy("Learning a sensor")),
    (("webhook",), gettext_lazy("Events sent to other systems")),
    (("changes",), gettext_lazy("The feed of changes")),
    (("report", "downloads"), gettext_lazy("Reports and tables")),
    (("reading", "import"), gettext_lazy("Cuff readings")),
    (("session", "upload", "files", "queue"), gettext_lazy("Recordings")),
    (("calibrat", "method", "go-back", "decline", "runs", "trust", "accuracy", "scores"), gettext_lazy("Calibration")),
    (("pair", "device"), gettext_lazy("Devices")),
    (("alert", "threshold", "plan"), gettext_lazy("Alerts")),
    (("note", "review"), gettext_lazy("Notes and reviews")),
    (("people", "invitation", "join"), gettext_lazy("Login")),
    (("trend", "blood-pressure", "summar", "today"), gettext_lazy("Blood pressure")),
)


def who(entry: AuditEntry) -> str:
    if entry.actor_role in (Role.PATIENT, Role.DEVICE) and entry.action == Act.REFUSED:
        return _("A patient or their phone")  # It may have been another.
    if entry.actor_id is None and entry.summary:
        return _("The server")
    words = _ROLES.get(entry.actor_role) or _("Someone with a pairing code or an invitation")
    return words % {"name": entry.actor_name}


def what(entry: AuditEntry) -> str:
    if entry.summary:
        return entry.summary
    usual = _("A list of patients") if entry.cohort else _("Patient record")
    return str(next((topic for words, topic in _TOPICS if any(word in entry.route for word in words)), usual))
