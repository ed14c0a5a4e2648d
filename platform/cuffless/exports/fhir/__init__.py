"""The platform's data as FHIR R4 resources, read-only."""
