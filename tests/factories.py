"""Rows and recordings for tests."""

import factory
import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile
from factory.django import DjangoModelFactory, Password

import estimator
from cuffless.demo.history import as_csv
from cuffless.people.models import Clinic, Patient, Role, User
from cuffless.recordings.models import Device

PASSWORD = "correct horse battery"
START_S = 1_750_000_000.0
TWO_USERS = "time,user,sbp,dbp,mood\n2025-05-13 09:30,Ann,128,82,calm\n2025-05-13 09:33,Ben,168,99,cross\n"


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


def stranger(start_s, seconds=90):
    """A simulation with a biphasic QRS complex and a late, broad pulse."""
    simulated = simulation(start_s, seconds)
    ecg, ppg = simulated.recording.ecg.samples, simulated.recording.ppg.samples
    ecg -= np.roll(ecg, 4)
    ppg += 0.8 * np.roll(ppg, 22)
    return simulated


def csv_file(simulated, name="session.csv"):
    return SimpleUploadedFile(name, as_csv(simulated.recording))


def bare_table(seconds=40):
    """A table that gives neither its rate, which is 125 Hz, nor its signals: ECG on the left and PPG on the right."""
    made = simulation(seconds=seconds).recording
    return "left,middle,right\n" + "\n".join(map("{:.4f},7,{:.4f}".format, made.ecg.samples, made.ppg.samples))
