import os

import pytest

from tests.deployment.clinic import fill


@pytest.fixture
def ids(patient, api, api_as, clinician, clinic_admin, worker):
    return fill(patient, api=api, clinician_api=api_as(clinician), admin_api=api_as(clinic_admin), worker=worker)


@pytest.fixture
def s3(monkeypatch):
    from tests.deployment.s3 import S3  # Slow to import.

    s3 = S3()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3.env.items():
        monkeypatch.setenv(name, value)
    s3.create_bucket()
    yield s3
    s3.server.stop()
