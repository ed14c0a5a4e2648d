from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.privacy.models import MAX_CONSENT_CHARS, MAX_WAVEFORM_DAYS, MIN_WAVEFORM_DAYS
from cuffless.recordings.corrections import MAX_REASON
from cuffless.web.editing import EditForm


class AgreeForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput, required=False)


class DeclineForm(forms.Form):
    reason = forms.CharField(
        label=_("Why it must be kept"), max_length=MAX_REASON, help_text=_("The patient reads it.")
    )


class TextForm(EditForm):
    text = forms.CharField(
        label=_("Text"),
        max_length=MAX_CONSENT_CHARS,
        widget=forms.Textarea({"rows": 8}),
        help_text=_("Each change is a new version, to which every patient is asked to agree."),
    )


class RetentionForm(EditForm):
    days = forms.IntegerField(
        label=_("Days to keep waveforms"),
        required=False,
        min_value=MIN_WAVEFORM_DAYS,
        max_value=MAX_WAVEFORM_DAYS,
        help_text=_("Counted from their arrival. Leave it empty to keep them for ever."),
    )


class EraseForm(forms.Form):
    confirm_name = forms.CharField(
        label=_("Type the patient's name to confirm"), widget=forms.TextInput({"autocomplete": "off"})
    )
