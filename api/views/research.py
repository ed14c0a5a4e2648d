from django.http import StreamingHttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request

from api.base import valid
from api.views.accuracy import CohortAccuracyQuery, CohortQuery
from api.views.exports import FileView
from cuffless.privacy.research.report import study_report
from cuffless.privacy.research.study import study_zip
from cuffless.trends.selection import Selection


def _report(view: FileView, file: str) -> StreamingHttpResponse:
    selection = Selection(**valid(CohortAccuracyQuery, view.request.query_params))
    return study_report(by=view.user, selection=selection, file=file).response()


class AccuracyReportView(FileView):
    @extend_schema(
        summary="Accuracy as the report of `cuffless validate`",
        parameters=[CohortAccuracyQuery],
        responses={(200, "text/html"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request) -> StreamingHttpResponse:
        """People have pseudonyms, and those without consent are left out. 409 says why there is nothing to report."""
        return _report(self, "report.html")


class AccuracySummaryView(FileView):
    @extend_schema(
        summary="That report's figures as JSON", parameters=[CohortAccuracyQuery], responses=OpenApiTypes.OBJECT
    )
    def get(self, request: Request) -> StreamingHttpResponse:
        return _report(self, "summary.json")


class StudyView(FileView):
    @extend_schema(
        summary="Patients as a de-identified study",
        parameters=[CohortQuery],
        responses={(200, "application/zip"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request) -> StreamingHttpResponse:
        """For admins. It is streamed, and whole only if it has `study.csv`. 409 says why nobody can take part."""
        return study_zip(by=self.user, selection=Selection(**valid(CohortQuery, request.query_params))).response()


urlpatterns = [
    path("accuracy/report.html", AccuracyReportView.as_view()),
    path("accuracy/summary.json", AccuracySummaryView.as_view()),
    path("study.zip", StudyView.as_view()),
]
