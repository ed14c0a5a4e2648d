from argparse import ArgumentParser
from typing import Any
from uuid import UUID

from django.core.management.base import BaseCommand, CommandError

from cuffless.people.models import Patient
from cuffless.pipeline.reprocess import (
    mark_for_reprocessing,
    outdated_sessions,
    reprocess_some,
    waiting_sessions,
    wake_workers,
)
from cuffless.recordings.models import Session


class Command(BaseCommand):
    help = "Analyse anew the stored originals that another estimator version analysed. Run it again to resume."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--all", action="store_true", help="also sessions that are up to date; omit to resume")
        parser.add_argument("--patient", type=UUID, metavar="ID", help="add only this patient's sessions")
        parser.add_argument("--background", action="store_true", help="leave the work to the server's workers")

    def handle(self, *args: Any, **options: Any) -> None:
        sessions = Session.objects.all() if options["all"] else outdated_sessions()
        if patient_id := options["patient"]:
            if not Patient.objects.filter(id=patient_id).exists():
                raise CommandError(f"There is no patient {patient_id}. Check the id.", returncode=2)
            sessions = sessions.filter(patient_id=patient_id)
        mark_for_reprocessing(sessions)
        self.stdout.write(f"Sessions to reprocess: {waiting_sessions().count()}.")
        if options["background"]:
            wake_workers()
            return
        try:
            failed = self._work()
        except KeyboardInterrupt:
            raise CommandError("Stopped. Run it again without --all to resume.", returncode=130) from None
        if failed:
            raise CommandError(f"Sessions that keep their earlier results: {failed}. The reasons are above.")

    def _work(self) -> int:
        done = failed = 0
        while waiting_sessions().exists():
            for outcome in reprocess_some(take_over=True):
                if outcome.problem:
                    self.stderr.write(f"{outcome.session}: {outcome.problem}")
                    failed += 1
                else:
                    done += 1
            self.stdout.write(f"{done} done, {failed} failed, {waiting_sessions().count()} left.")
        return failed
