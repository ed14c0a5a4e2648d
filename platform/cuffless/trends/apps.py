from django.apps import AppConfig


class TrendsConfig(AppConfig):
    name = "cuffless.trends"

    def ready(self) -> None:
        from cuffless.recordings.readings import readings_stored  # Models can be imported only now.
        from cuffless.trends.cuff_days import store_cuff_days

        readings_stored.connect(store_cuff_days)
