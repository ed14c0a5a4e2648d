"""What `metadata` says that this server can do."""

from importlib.metadata import version

from django.utils import timezone

from cuffless.exports.fhir.observations import PROFILE
from cuffless.exports.fhir.parameters import PARAMETERS
from cuffless.exports.fhir.resources import Json, present


def capability_statement(base_url: str) -> Json:
    security = {
        "description": "Send `Authorization: Bearer TOKEN`, with a program's token or one from `/api/v1/auth/token`."
    }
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
            "versioning": "no-version",
            "searchParam": [
                {"name": name, "type": each.type, "documentation": each.description}
                for name, each in PARAMETERS[kind].items()
            ],
        }
    )
