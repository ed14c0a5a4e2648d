"""Rows and recordings for tests."""

import factory
from django.core.files.uploadedfile import SimpleUploadedFile
from factory.django import DjangoModelFactory, Password

import estimator
from cuffless.demo.history import as_csv
from cuffless.people.models import Clinic, Patient, Role, User
from cuffless.recordings.models import Device

PASSWORD = "correct horse battery"
START_S = 1_750_000_000.0


class ClinicFactory(DjangoModelFactory):
    class Meta:
        model = Clinic

    name = factory.Sequence("Clinic {}".format)


class UserFactory(DjangoModelFactory):
    class Meta:
        model = User

    username = factory.Sequence("user{}".format)
    password = Password(PASSWORD)
    clinic = factory.SubFactory(ClinicFactory)
    role = Role.CLINICIAN


class PatientFactory(DjangoModelFactory):
    class Meta:
        model = Patient

    name = factory.Sequence("Patient {}".format)
    clinic = factory.SubFactory(ClinicFactory)
    user = factory.SubFactory(UserFactory, role=Role.PATIENT, clinic=factory.SelfAttribute("..clinic"))


class DeviceFactory(DjangoModelFactory):
    class Meta:
        model = Device

    patient = factory.SubFactory(PatientFactory)
    kind = "patch"
    serial = factory.Sequence(str)


def simulation(start_s=START_S, seconds=180, **options):
    """By default SBP rises from 110 by 5 mmHg a minute."""
    options = {"sbp": lambda time_s: 110 + (time_s - start_s) / 12, "ecg_rate_hz": 125, "ppg_rate_hz": 125} | options
    return estimator.simulate(seconds=seconds, start_s=start_s, **options)


def csv_file(simulated, name="session.csv"):
    return SimpleUploadedFile(name, as_csv(simulated.recording))
