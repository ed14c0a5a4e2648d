import pytest
from django.test import Client


@pytest.fixture
def client_of(worker):
    def client_of(user, **options):
        client = Client(**options)
        client.force_login(user)
        return client

    return client_of


@pytest.fixture
def admin(client_of, clinic_admin):
    return client_of(clinic_admin)
