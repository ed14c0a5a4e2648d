"""What `metadata` says that this server can do."""

from importlib.metadata import version

from django.utils import timezone

from cuffless.exports.fhir.observations import PROFILE
from cuffless.exports.fhir.resources import Json, present
from cuffless.exports.fhir.search import PARAMETERS


def capability_statement(base_url: str) -> Json:
    security = {"description": "Send `Authorization: Bearer TOKEN`, with a token from `/api/v1/auth/token`."}
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": timezone.now().date().isoformat(),
        "kind": "instance",
        "software": {"name": "Cuffless", "version": version("cuffless")},
        "implementation": {"description": "Cuff readings and cuffless estimates of blood pressure", "url": base_url},
        "fhirVersion": "4.0.1",
        "format": ["json", "application/fhir+json"],
        "rest": [{"mode": "server", "security": security, "resource": [_abilities(kind) for kind in PARAMETERS]}],
    }


def _abilities(kind: str) -> Json:
    return present(
        {
            "type": kind,
            "supportedProfile": [PROFILE] if kind == "Observation" else None,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "searchParam": [
                {"name": name, "type": value_type, "documentation": meaning}
                for name, (value_type, meaning) in PARAMETERS[kind].items()
            ],
        }
    )
