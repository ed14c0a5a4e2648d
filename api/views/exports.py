from typing import Any
from uuid import UUID

from django.http import StreamingHttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from api.base import PatientView, View, valid
from api.fields import SpanQuery
from api.views.pressure import SeriesQuery
from api.views.summaries import SummaryQuery, SummaryView
from cuffless.changes.models import Kind
from cuffless.exports.report import report_pdf
from cuffless.exports.signals import FORMATS, session_signals
from cuffless.exports.tables import beats_csv, features_csv, readings_csv, series_csv
from cuffless.recordings.models import Session


class _WhateverIsAsked(DefaultContentNegotiation):
    """Ignores `Accept` and `format`, since the route settles a file's type.

    DRF would refuse `Accept: text/csv`, and take `format` for its own.
    """

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> tuple[BaseRenderer, str]:
        return renderers[0], renderers[0].media_type


class FileView(View):
    content_negotiation_class: Any = _WhateverIsAsked


class SignalsQuery(serializers.Serializer):
    format = serializers.ChoiceField(FORMATS, default="wfdb")


def _files(*media_types: str) -> dict[Any, Any]:
    return {(200, each): OpenApiTypes.BINARY for each in media_types}


class ReportView(FileView, SummaryView):
    @extend_schema(summary="A period's report as a PDF", parameters=[SummaryQuery], responses=_files("application/pdf"))
    def get(self, request: Request, patient_id: UUID) -> StreamingHttpResponse:  # type: ignore[override]
        """The period is given as for `summary`."""
        return report_pdf(self.patient, self._period(request)).response()


class SeriesCsvView(FileView, PatientView):
    @extend_schema(summary="Estimated blood pressure as CSV", parameters=[SeriesQuery], responses=_files("text/csv"))
    def get(self, request: Request, patient_id: UUID) -> StreamingHttpResponse:
        """The rows of `blood-pressure`, streamed whole."""
        return series_csv(self.patient, **valid(SeriesQuery, request.query_params)).response()


class ReadingsCsvView(FileView, PatientView):
    @extend_schema(summary="Cuff readings as CSV", parameters=[SpanQuery], responses=_files("text/csv"))
    def get(self, request: Request, patient_id: UUID) -> StreamingHttpResponse:
        return readings_csv(self.patient, **valid(SpanQuery, request.query_params)).response()


class SignalsView(FileView):
    @extend_schema(
        summary="A session's ECG and PPG",
        parameters=[SignalsQuery],
        responses=_files("application/zip", "application/octet-stream"),
    )
    def get(self, request: Request, session_id: UUID) -> StreamingHttpResponse:
        """WFDB comes as a zip, and so does EDF where the session holds several recordings."""
        session = self.find(Session.objects.all(), Kind.SESSION, session_id)
        return session_signals(session, valid(SignalsQuery, request.query_params)["format"]).response()


class BeatsCsvView(FileView):
    @extend_schema(summary="A session's beats as CSV", responses=_files("text/csv"))
    def get(self, request: Request, session_id: UUID) -> StreamingHttpResponse:
        """Each heartbeat's timing and quality, as `cuffless beats --table` prints them. 409 unless it is `done`."""
        return beats_csv(self.find(Session.objects.all(), Kind.SESSION, session_id)).response()


class FeaturesCsvView(FileView):
    @extend_schema(summary="A session's windows of features as CSV", responses=_files("text/csv"))
    def get(self, request: Request, session_id: UUID) -> StreamingHttpResponse:
        """Each window's status, quality and features, as `cuffless features` prints them. 409 unless it is `done`."""
        return features_csv(self.find(Session.objects.all(), Kind.SESSION, session_id)).response()


urlpatterns = [
    path("patients/<uuid:patient_id>/report.pdf", ReportView.as_view()),
    path("patients/<uuid:patient_id>/blood-pressure.csv", SeriesCsvView.as_view()),
    path("patients/<uuid:patient_id>/cuff-readings.csv", ReadingsCsvView.as_view()),
    path("sessions/<uuid:session_id>/download", SignalsView.as_view()),
    path("sessions/<uuid:session_id>/beats.csv", BeatsCsvView.as_view()),
    path("sessions/<uuid:session_id>/features.csv", FeaturesCsvView.as_view()),
]
