"""A clinic's webhooks, and each one's deliveries."""

from collections.abc import Callable
from uuid import UUID

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext
from django.views.decorators.http import require_POST

from cuffless.privacy.watching import only_concerns
from cuffless.web.editing import EditForm
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.pages import Request, refusals
from cuffless.webhooks import endpoints
from cuffless.webhooks.models import MAX_NAME_CHARS, MAX_URL_CHARS, DeliveryStatus, EventType, Webhook
from cuffless.webhooks.sending import KEPT_FOR, count_undelivered, owed


class WebhookForm(EditForm):
    url = forms.CharField(
        label=gettext_lazy("Address"),
        max_length=MAX_URL_CHARS,
        widget=forms.TextInput({"inputmode": "url", "autocapitalize": "none", "spellcheck": "false"}),
    )
    name = forms.CharField(label=gettext_lazy("Name (optional)"), max_length=MAX_NAME_CHARS, required=False)
    events = forms.MultipleChoiceField(
        label=gettext_lazy("Send an event when"),
        choices=EventType.choices,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": gettext_lazy("Choose at least one.")},
    )


@admin_page
def webhooks(request: Request) -> HttpResponse:
    only_concerns([])
    form = form_for(request, "add", WebhookForm, initial={"events": EventType.values})
    if form.is_valid():
        with refusals(request, form):
            return _show_secret(request, endpoints.add_webhook(by=request.user, **form.cleaned_data))
    listed = endpoints.webhooks_of(request.user).order_by("created_at")
    rows = [(each, count_undelivered(each.deliveries.all())) for each in listed]
    return show(request, "webhooks", "connections", rows=rows, form=form, hosts=settings.WEBHOOK_HOSTS)


@admin_page
def webhook(request: Request, webhook_id: UUID) -> HttpResponse:
    found = endpoints.find_webhook(request.user, webhook_id)
    only_concerns([])
    form = form_for(
        request, "save", WebhookForm, initial={name: getattr(found, name) for name in WebhookForm.base_fields}
    )
    if form.is_valid():
        with refusals(request, form):
            edited = {name: form.cleaned_data[name] for name in form.changed_data}
            changed = endpoints.change_webhook(by=request.user, webhook=found, **edited)
            messages.success(request, _("The webhook is saved.") if changed else _("Nothing was changed."))
            return redirect("manage-webhook", found.id)
    if action := _ACTIONS.get(request.POST.get("do", "")):
        with refusals(request):
            if reply := action(request, found):
                return reply
        return redirect("manage-webhook", found.id)
    status = request.GET.get("status") if request.GET.get("status") in DeliveryStatus.values else None
    deliveries = found.deliveries.filter(status=status) if status else found.deliveries.all()
    return show(
        request,
        "webhook",
        "connections",
        webhook=found,
        form=form,
        counts=count_undelivered(found.deliveries.all()),
        busy=owed().filter(webhook=found, status=DeliveryStatus.WAITING).exists(),
        rows=rows_of(request, deliveries.defer("body").order_by("-created_at", "id"), per_page=25),
        status=status,
        statuses=DeliveryStatus.choices,
        kept_days=KEPT_FOR.days,
    )


@admin_page
@require_POST
def resend(request: Request, webhook_id: UUID, delivery_id: UUID | None = None) -> HttpResponse:
    found = endpoints.find_webhook(request.user, webhook_id)
    only_concerns([])
    if count := endpoints.resend(by=request.user, webhook=found, delivery_id=delivery_id):
        text = ngettext("%(count)d event is queued again.", "%(count)d events are queued again.", count) % {
            "count": count
        }
        messages.success(request, f"{text} {_('Nothing goes until you resume the webhook.')}" if found.paused else text)
    else:
        messages.info(request, _("That event is queued already.") if delivery_id else _("There was nothing to resend."))
    return redirect("manage-webhook", found.id)


def _show_secret(request: Request, found: Webhook) -> HttpResponse:
    """The reply to the POST itself, so that no address shows the secret."""
    return show(request, "webhook_secret", "connections", webhook=found)


def _test(request: Request, found: Webhook) -> None:
    endpoints.send_test(by=request.user, webhook=found)
    messages.info(request, _("A test is queued. Its outcome appears under “Deliveries”."))


def _pause(request: Request, found: Webhook) -> None:
    endpoints.change_webhook(by=request.user, webhook=found, paused=True)


def _resume(request: Request, found: Webhook) -> None:
    endpoints.change_webhook(by=request.user, webhook=found, paused=False)
    messages.success(request, _("The webhook is resumed."))


def _rotate(request: Request, found: Webhook) -> HttpResponse:
    seen = request.POST.get("version", "")[:9]
    endpoints.rotate_secret(by=request.user, webhook=found, version=int(seen) if seen.isdecimal() else None)
    return _show_secret(request, found)


def _remove(request: Request, found: Webhook) -> HttpResponse:
    endpoints.remove_webhook(by=request.user, webhook=found)
    messages.success(request, _("The webhook to %(host)s is removed.") % {"host": found.host})
    return redirect("manage-webhooks")


_ACTIONS: dict[str, Callable[[Request, Webhook], HttpResponse | None]] = {
    "test": _test,
    "pause": _pause,
    "resume": _resume,
    "rotate": _rotate,
    "remove": _remove,
}
urlpatterns = [
    path("webhooks", webhooks, name="manage-webhooks"),
    path("webhooks/<uuid:webhook_id>", webhook, name="manage-webhook"),
    path("webhooks/<uuid:webhook_id>/resend", resend, name="manage-resend"),
    path("webhooks/<uuid:webhook_id>/resend/<uuid:delivery_id>", resend, name="manage-resend"),
]
