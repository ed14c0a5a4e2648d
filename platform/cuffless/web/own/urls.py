from django.urls import path

from cuffless.web.own import views

_ADD = "patients/<uuid:patient_id>/add"

urlpatterns = [
    path("me", views.own, name="own"),
    path(_ADD, views.add_data, name="add-data"),
    path(f"{_ADD}/reading", views.enter_reading, name="own-reading"),
    path(f"{_ADD}/reading/<uuid:reading_id>/remove", views.remove_reading, name="own-remove-reading"),
    path(f"{_ADD}/files", views.upload, name="own-upload"),
    path(f"{_ADD}/files/<uuid:session_id>/answer", views.answer, name="own-answer"),
    path(f"{_ADD}/files/<uuid:session_id>/remove", views.remove_upload, name="own-remove-upload"),
    path(f"{_ADD}/files/<uuid:session_id>/signals", views.name_signals, name="own-signals"),
    path(f"{_ADD}/exports/<uuid:receipt_id>/answer", views.answer_about_export, name="own-export-answer"),
    path(f"{_ADD}/exports/<uuid:receipt_id>/remove", views.remove_export, name="own-remove-export"),
    path(f"{_ADD}/outcomes/close", views.close_outcomes, name="own-close-outcomes"),
    path(f"{_ADD}/pairing", views.pair, name="own-pair"),
    path(f"{_ADD}/pairing/here", views.pair_here, name="own-pair-here"),
    path(f"{_ADD}/pairing/<uuid:pairing_id>", views.pairing_state, name="own-pairing"),
    path(f"{_ADD}/pairing/<uuid:pairing_id>/end", views.unpair, name="own-unpair"),
]
