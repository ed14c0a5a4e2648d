"""The clinic's trained models."""

from collections import Counter
from uuid import UUID

from django.contrib import messages
from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.people.access import visible_patients
from cuffless.registry.choices import clinic_choice
from cuffless.registry.models import Adoption, PatientChoice
from cuffless.registry.registering import register_model, retire_model, visible_models
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.manage.forms import ModelForm
from cuffless.web.pages import Request, refusals

_PER_PAGE = 10


@admin_page
def models(request: Request) -> HttpResponse:
    user = request.user
    form = ModelForm(request.POST, request.FILES) if request.method == "POST" else ModelForm()
    if form.is_valid():
        with refusals(request, form):
            model, _new = register_model(by=user, **form.cleaned_data)
            messages.success(request, _("%(name)s is registered, and can be chosen in a recalibration.") % vars(model))
            return redirect("manage-models")
    listed = visible_models(user).select_related("registered_by")
    rows = rows_of(request, listed.order_by(F("retired_at").desc(nulls_first=True), "-created_at"), _PER_PAGE)
    chosen = Counter(PatientChoice.objects.filter(patient__in=visible_patients(user)).values_list("model", flat=True))
    cards = [(each, chosen[each.id]) for each in rows]
    adopted = set(Adoption.objects.filter(model__in=listed, stopped_at=None).values_list("model", flat=True))
    in_use = {"choice": clinic_choice(user.clinic_id), "adopted": adopted}
    return show(request, "models", "models", form=form, rows=rows, cards=cards, **in_use)


@admin_page
@require_POST
def retire(request: Request, model_id: UUID) -> HttpResponse:
    with refusals(request):
        retire_model(by=request.user, model_id=model_id)
        messages.success(request, _("The model is retired. The estimates that it gave stay."))
    return redirect("manage-models")
