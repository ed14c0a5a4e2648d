"""Migrates the database that the environment names, and prints the ids and tokens of new patients of one clinic."""

import json

from django.core.management import call_command
from django.test import Client

from cuffless.core.environment import set_up_django

if __name__ == "__main__":
    set_up_django()
    call_command("migrate", verbosity=0)

    from cuffless.people.models import Role
    from cuffless.people.tokens import issue_token
    from tests.factories import PatientFactory, UserFactory

    admin = UserFactory(role=Role.ADMIN, password=None)
    patients = PatientFactory.create_batch(30, clinic=admin.clinic, user__password=None)
    logins = [[str(each.id), issue_token(user=each.user)[1]] for each in patients]
    (browser := Client()).force_login(admin)
    cookie = browser.cookies["sessionid"].value
    print(json.dumps({"admin": issue_token(user=admin)[1], "admin_cookie": cookie, "patients": logins}))
