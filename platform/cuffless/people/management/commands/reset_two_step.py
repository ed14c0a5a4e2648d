from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from cuffless.people.logins import log_out_everywhere
from cuffless.people.models import User
from cuffless.people.second_factor import turn_off


class Command(BaseCommand):
    help = "Turn off two-step login for someone who has lost their app and their recovery codes, and log them out."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, username: str, **options: Any) -> None:
        if (user := User.objects.filter(username=username).first()) is None:
            raise CommandError(f"There is no login {username!r}. Check its spelling and CUFFLESS_DATA_DIR.")
        turn_off(user=user)
        log_out_everywhere(user)
        self.stdout.write(f"Two-step login is off for {username}.")
