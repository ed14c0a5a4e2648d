from django.apps import AppConfig


class CalibrationConfig(AppConfig):
    name = "cuffless.calibration"

    def ready(self) -> None:
        from cuffless.calibration.anchors import drop_anchors  # Models can be imported only now.
        from cuffless.calibration.estimates import drop_estimates
        from cuffless.calibration.scores import drop_scores
        from cuffless.recordings.setups import dropping_results, retiring_reading

        retiring_reading.connect(drop_scores)  # First, since it finds them by their anchors.
        retiring_reading.connect(drop_anchors)
        dropping_results.connect(drop_estimates)
