from django.apps import AppConfig


class WebhooksConfig(AppConfig):
    name = "cuffless.webhooks"

    def ready(self) -> None:
        from cuffless.monitoring.episodes import alert_changed  # Models can be imported only now.
        from cuffless.recordings.readings import readings_stored
        from cuffless.recordings.states import session_finished
        from cuffless.webhooks import events

        alert_changed.connect(events.store_alert_event)
        readings_stored.connect(events.store_reading_events)
        session_finished.connect(events.store_session_event)
