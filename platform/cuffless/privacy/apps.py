from django.apps import AppConfig
from django.db.models.signals import post_save


class PrivacyConfig(AppConfig):
    name = "cuffless.privacy"

    def ready(self) -> None:
        from cuffless.people.access import adding_data  # Models can be imported only now.
        from cuffless.people.audit import change_made
        from cuffless.privacy.consent import refuse_without_consent
        from cuffless.privacy.django_admin import record_admin_edit
        from cuffless.privacy.middleware import record_stated_change

        adding_data.connect(refuse_without_consent)
        change_made.connect(record_stated_change)
        post_save.connect(record_admin_edit, sender="admin.LogEntry")
