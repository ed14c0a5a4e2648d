import pytest
from django.test import Client


class Unread:
    def read(self, *_):
        pytest.fail("The body was read.")

    readline = read


@pytest.mark.parametrize("route", ["files", "no-such-page"])
@pytest.mark.parametrize(("logged_in", "size_bytes", "status"), [(False, 10**7, 302), (True, 10**11, 413)])
def test_an_upload_that_will_be_refused_is_not_read(patient, route, logged_in, size_bytes, status):
    client = Client(enforce_csrf_checks=True)
    client.cookies["csrftoken"] = "a" * 32
    if logged_in:
        client.force_login(patient.user)
    body = {"wsgi.input": Unread(), "CONTENT_LENGTH": str(size_bytes)}
    assert client.post(f"/patients/{patient.id}/add/{route}", {"file": "x"}, **body).status_code == status
