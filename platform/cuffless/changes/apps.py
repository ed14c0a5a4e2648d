from django.apps import AppConfig
from django.db.models.signals import m2m_changed, post_delete, post_save


class ChangesConfig(AppConfig):
    name = "cuffless.changes"

    def ready(self) -> None:
        from cuffless.changes import patients  # Models can be imported only now.
        from cuffless.people.models import Patient

        post_save.connect(patients.patient_saved, Patient)
        post_delete.connect(patients.patient_erased, Patient)
        m2m_changed.connect(patients.care_changed, Patient.clinicians.through)
