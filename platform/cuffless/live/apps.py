from django.apps import AppConfig


class LiveConfig(AppConfig):
    name = "cuffless.live"

    def ready(self) -> None:
        from cuffless.live.logged_readings import add_logged_readings  # Models can be imported only now.
        from cuffless.recordings.analysis import originals_read

        originals_read.connect(add_logged_readings)
