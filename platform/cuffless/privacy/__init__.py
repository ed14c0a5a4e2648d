"""The audit trail, consent, and exporting, erasing and retaining a patient's data."""
