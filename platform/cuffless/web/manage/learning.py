"""Learning a kind of sensor from the clinic's readings, and adopting the result."""

from collections import Counter
from typing import Any
from uuid import UUID, uuid4

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from cuffless.learning.adopting import Use, adopt, adoptions_of, stop_using, uses_of
from cuffless.learning.jobs import find_learning, start_learning, visible_learnings
from cuffless.learning.models import Learning
from cuffless.learning.sources import device_kinds
from cuffless.operations.backlog import backlog_of
from cuffless.pipeline.clinic_runs import find_run
from cuffless.recordings.corrections import MAX_REASON
from cuffless.registry.models import Adoption
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request, refusals, report_errors

_PER_PAGE = 20
_COMPARED = {
    "shipped": gettext_lazy("The shipped prior"),
    "hold": gettext_lazy("Repeating the mean reading"),
    "newest": gettext_lazy("Repeating the newest reading"),
    "smoothed": gettext_lazy("The same learning, from the cuff alone"),
}


class _StartForm(forms.Form):
    device_kind = forms.CharField(label=gettext_lazy("Kind of device"), max_length=64, strip=False)
    simulated = forms.BooleanField(required=False)
    key = forms.UUIDField(required=False)


class _AdoptForm(forms.Form):
    """It is the platform that insists on both, where the result is not recommended."""

    against_advice = forms.BooleanField(label=gettext_lazy("Adopt it although it is not recommended"), required=False)
    reason = forms.CharField(label=gettext_lazy("Reason"), required=False, max_length=MAX_REASON)

    def __init__(self, *args: Any, recommended: bool) -> None:
        super().__init__(*args)
        if recommended:
            del self.fields["against_advice"]
            self.fields["reason"].label = _("Reason (optional)")


@admin_page
def learnings(request: Request) -> HttpResponse:
    if request.method == "POST":
        form = _StartForm(request.POST)
        if form.is_valid():
            with refusals(request):
                return redirect("manage-learning", start_learning(by=request.user, **form.cleaned_data).id)
        report_errors(request, form)
        return redirect("manage-learnings")
    listed = visible_learnings(request.user).select_related("requested_by").defer("result").order_by("-created_at")
    kinds, rows = device_kinds(request.user), rows_of(request, listed, _PER_PAGE)
    adopted = {each.adopted_id for each in kinds}
    return show(request, "learnings", "learning", kinds=kinds, rows=rows, adopted=adopted, key=uuid4())


@admin_page
def learning(request: Request, learning_id: UUID) -> HttpResponse:
    found = find_learning(request.user, learning_id)
    form = _AdoptForm(request.POST if request.method == "POST" else None, recommended=found.recommended)
    if form.is_valid():
        with refusals(request, form):
            adopt(by=request.user, learning=found, **form.cleaned_data)
            return redirect("manage-learning", found.id)
    run = find_run(request.user, found.run_id) if found.run_id else None
    busy = not found.finished_at or (run and not run.finished_at)
    stalled = busy and backlog_of(request.user).stalled_since
    outcome = _outcome(request, found) if found.comparison else {}
    return show(request, "learning", "learning", learning=found, form=form, run=run, stalled=stalled, **outcome)


@admin_page
@require_POST
def stop(request: Request, learning_id: UUID) -> HttpResponse:
    if not stop_using(by=request.user, learning=find_learning(request.user, learning_id)):
        messages.info(request, _("It was no longer adopted, so nothing was changed."))
    return redirect("manage-learning", learning_id)


def _outcome(request: Request, found: Learning) -> dict[str, Any]:
    comparison: Any = found.comparison
    order = list(Use)
    uses = sorted(uses_of(found), key=lambda each: (order.index(each.use), each.device.patient.name, each.device.id))
    in_force = Adoption.objects.filter(**found.kind, stopped_at=None).select_related("model").first()
    return {
        "compared": [(label, comparison[name], _ratios(comparison, name)) for name, label in _COMPARED.items()],
        "adoptions": adoptions_of(found).select_related("chosen_by", "stopped_by"),
        "adopted": in_force and in_force.model_id == found.model_id,
        "in_force": in_force,
        "counts": dict.fromkeys(order, 0) | Counter(each.use for each in uses),
        "rows": Paginator(uses, _PER_PAGE).get_page(request.GET.get("page")),
    }


def _ratios(comparison: dict[str, Any], name: str) -> list[tuple[float, float, float]]:
    """For each pressure, the ratio and its interval."""
    return list(zip(*(comparison["ratios"][name][part] for part in ("value", "low", "high")), strict=True))
