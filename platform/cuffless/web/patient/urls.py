from django.urls import path

from cuffless.web.patient import care, details, overview, readings, sessions, trust

urlpatterns = [
    path("patients/new", details.new_patient, name="patient-new"),
    path("patients/<uuid:patient_id>/details", details.details, name="patient-details"),
    path("patients/<uuid:patient_id>/plan", care.plan, name="plan"),
    path("patients/<uuid:patient_id>", overview.overview, name="patient"),
    path("patients/<uuid:patient_id>/trend", overview.trend_data, name="trend-data"),
    path("patients/<uuid:patient_id>/notes", care.add_note, name="note-add"),
    path("patients/<uuid:patient_id>/thresholds", care.thresholds, name="thresholds"),
    path("patients/<uuid:patient_id>/recalibration-requests", care.ask_to_recalibrate, name="recalibration-ask"),
    path("patients/<uuid:patient_id>/trust", trust.trust, name="trust"),
    path("patients/<uuid:patient_id>/sessions", sessions.sessions, name="sessions"),
    path("patients/<uuid:patient_id>/readings", readings.readings, name="readings"),
    path("alerts/<uuid:alert_id>/acknowledge", care.acknowledge, name="alert-acknowledge"),
    path("alerts/<uuid:alert_id>/snooze", care.snooze, name="alert-snooze"),
    path("alerts/<uuid:alert_id>/wake", care.end_snooze, name="alert-wake"),
    path("notes/<uuid:note_id>/delete", care.delete_note, name="note-delete"),
    path("sessions/<uuid:session_id>", sessions.session, name="session"),
    path("sessions/<uuid:session_id>/waves", sessions.wave_data, name="wave-data"),
    path("sessions/<uuid:session_id>/delete", sessions.delete, name="session-delete"),
    path("readings/<uuid:reading_id>", readings.reading, name="reading"),
    path("readings/<uuid:reading_id>/exclude", readings.exclude, name="reading-exclude"),
    path("readings/<uuid:reading_id>/include", readings.include, name="reading-include"),
    path("readings/<uuid:reading_id>/roles", readings.set_roles, name="reading-roles"),
    path("readings/<uuid:reading_id>/delete", readings.delete, name="reading-delete"),
    path("imports/<uuid:import_id>/undo", readings.undo_import, name="import-undo"),
]
