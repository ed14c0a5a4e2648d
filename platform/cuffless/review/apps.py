from django.apps import AppConfig


class ReviewConfig(AppConfig):
    name = "cuffless.review"

    def ready(self) -> None:
        from cuffless.monitoring.episodes import alert_opened  # Models can be imported only now.
        from cuffless.review.marks import end_review

        alert_opened.connect(end_review)
