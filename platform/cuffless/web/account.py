"""A user's own login."""

from django.contrib.auth.views import PasswordChangeView
from django.contrib.messages.views import SuccessMessageMixin
from django.urls import reverse_lazy
from django.utils.translation import gettext_lazy as _


class PasswordView(SuccessMessageMixin, PasswordChangeView):
    template_name = "registration/password.html"
    success_url = reverse_lazy("patients")
    success_message = _("Your password has been changed.")
