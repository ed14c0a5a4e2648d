"""Exporting some of the clinic's patients as a de-identified study."""

from django.http import HttpResponseBase
from django.views.decorators.http import require_safe

from cuffless.privacy.research.study import plan_study, study_zip
from cuffless.web.manage.common import admin_page, show
from cuffless.web.manage.selection import CohortForm
from cuffless.web.pages import Request, refusals


@admin_page
@require_safe
def study(request: Request) -> HttpResponseBase:
    return _page(request, CohortForm(request))


@admin_page
@require_safe
def download(request: Request) -> HttpResponseBase:
    if (form := CohortForm(request)).is_valid():
        with refusals(request, form):
            return study_zip(by=request.user, selection=form.selection).response()
    return _page(request, form)


def _page(request: Request, form: CohortForm) -> HttpResponseBase:
    plan = None
    if form.is_valid():
        with refusals(request, form):
            plan = plan_study(by=request.user, selection=form.selection)
    return show(request, "study", "accuracy", form=form, plan=plan)
