"""Requests that several of these tests make."""

from rest_framework.test import APIClient

from tests.factories import PASSWORD


def bearer(secret):
    return APIClient(headers={"Authorization": f"Bearer {secret}"})


def works(secret):
    return bearer(secret).get("/api/v1/me").status_code == 200


def log_in(user, address="192.0.2.1", **given):
    body = {"username": user.username, "password": PASSWORD, **given}
    return APIClient(REMOTE_ADDR=address).post("/api/v1/auth/token", body, format="json")
