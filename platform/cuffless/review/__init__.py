"""What clinicians write about a patient."""
