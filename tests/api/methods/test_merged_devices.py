"""A merge where the two devices use different methods."""

from cuffless.registry.models import ClinicChoice, TrainedModel
from tests.api.calls import outcome, send, upload
from tests.factories import START_S, DeviceFactory, PatientFactory, simulation

DAYS = simulation(seconds=65), simulation(START_S + 86_400, 65, sbp=130)


def test_the_kept_devices_model_is_run_on_the_sessions_that_move(admin_api, patient, clinic_admin, model, worker):
    def record(day, device):
        send(admin_api, device.patient, day.reading(day.recording.start_s + 61))
        upload(admin_api, device.patient, day, device=device.id)
        worker.run()

    old = DeviceFactory(patient=patient)
    record(DAYS[0], old)
    ClinicChoice.objects.create(
        clinic=patient.clinic, method=TrainedModel.objects.get().method, model_id=model, chosen_by=clinic_admin
    )
    other = PatientFactory(clinic=patient.clinic, time_zone=patient.time_zone)
    record(DAYS[1], kept := DeviceFactory(patient=patient, serial="kept"))
    record(DAYS[0], only := DeviceFactory(patient=other))
    record(DAYS[1], only)
    assert old.setup.sessions.get().models_run == []
    admin_api.post(f"/api/v1/devices/{kept.id}/merge", {"device": old.id}, format="json")
    worker.run()
    assert [each.models_run for each in patient.sessions.all()] == [[model]] * 2
    assert outcome(admin_api, patient) == outcome(admin_api, other)
