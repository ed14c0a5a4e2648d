from django.apps import AppConfig


class PrivacyConfig(AppConfig):
    name = "cuffless.privacy"

    def ready(self) -> None:
        from cuffless.people.access import adding_data  # Models can be imported only now.
        from cuffless.privacy.consent import refuse_without_consent

        adding_data.connect(refuse_without_consent)
