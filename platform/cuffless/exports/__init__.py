"""What leaves the platform: a PDF report, CSV tables, a session's signals, and FHIR resources."""
