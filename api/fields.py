"""Fields and query parameters that several routes share."""

import math
import re
from datetime import datetime
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from rest_framework import serializers
from rest_framework.request import Request

from cuffless.core.times import EARLIEST, LATEST, validate_zone
from cuffless.recordings.uploads import MAX_NAME_CHARS
from devices import LIMITS
from devices.limits import SLOWEST_RATE_HZ


class Time(serializers.DateTimeField):
    """A time in ISO 8601. One without an offset is in the current zone, which is the patient's."""

    default_error_messages = {
        "invalid": "Write the time like 2025-06-30T08:15:00+02:00; in a URL, write + as %2B.",
        "make_aware": "A clock change skips or repeats this time in {timezone}. Add its offset, such as +02:00.",
        "range": f"The time is outside the years {EARLIEST.year} to {LATEST.year}. Check the clock.",
    }

    def to_internal_value(self, value: Any) -> datetime:
        moment = super().to_internal_value(value)
        if not EARLIEST <= moment <= LATEST:
            self.fail("range")
        return moment.astimezone(EARLIEST.tzinfo)

    def enforce_timezone(self, value: datetime) -> datetime:
        if timezone.is_naive(value):
            zone = timezone.get_current_timezone()
            if zone.utcoffset(value) != zone.utcoffset(value.replace(fold=1)):
                self.fail("make_aware", timezone=zone)
        return super().enforce_timezone(value)


class Zone(serializers.CharField):
    default_validators = [validate_zone]


class Finite(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        if not math.isfinite(number := super().to_internal_value(data)):
            self.fail("invalid")
        return number


class Rounded(serializers.FloatField):
    """A number in a reply, rounded to drop the digits that mean nothing."""

    def __init__(self, digits: int = 2, **options: Any) -> None:
        super().__init__(allow_null=True, **options)
        self.digits = digits

    def to_representation(self, value: float) -> Any:
        return round(value, self.digits)


class Upload(serializers.FileField):
    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, UploadedFile) and not data.size:
            raise serializers.ValidationError(f"{data.name}: The file is empty. Export it again and send the new copy.")
        return super().to_internal_value(data)


class Name(serializers.CharField):
    """An optional name of something in a file, such as a column."""

    def __init__(self, **options: Any) -> None:
        super().__init__(required=False, allow_null=True, max_length=MAX_NAME_CHARS, **options)


class RetryKey(serializers.UUIDField):
    def __init__(self) -> None:
        super().__init__(required=False, help_text="A UUID of your own, so that a retry makes no second one.")


class DateOptions(serializers.Serializer):
    """What settles the times in a file."""

    tz = Zone(required=False, help_text="The zone of times that name none; by default the patient's.")
    day_first = serializers.BooleanField(
        required=False, allow_null=True, help_text="Whether 04/05 is 4 May, where nothing in the file says."
    )
    repeated_hour = serializers.ChoiceField(
        ["first", "second"], required=False, allow_null=True, help_text="For a time that came twice at a clock change."
    )


class SampleOptions(serializers.Serializer):
    """What settles a table of samples that does not say what it holds."""

    rate_hz = Finite(
        required=False,
        allow_null=True,
        min_value=SLOWEST_RATE_HZ,
        max_value=LIMITS.rate_hz,
        help_text="Samples a second, for a table without times.",
    )
    ecg_channel = Name(help_text="The heading of the ECG's column, or its number from 1.")
    ppg_channel = Name(help_text="The same for the PPG.")


class UsedColumnSerializer(serializers.Serializer):
    heading = serializers.CharField(allow_blank=True)
    meaning = serializers.CharField(help_text="What it was taken for, such as `time`, `ecg`, `ppg` or `sbp`.")


class ColumnUseSerializer(serializers.Serializer):
    file = serializers.CharField(allow_blank=True)
    used = UsedColumnSerializer(many=True)
    unused = serializers.ListField(child=serializers.CharField(allow_blank=True))


class SpanQuery(serializers.Serializer):
    """A span of time as `from` and `to`, given to the view as `start` and `end`."""

    def get_fields(self) -> dict[str, serializers.Field]:
        return {
            "from": Time(source="start", required=False, help_text="Included. Without it, from the beginning."),
            "to": Time(source="end", required=False, help_text="Excluded. Without it, to the end."),
            **super().get_fields(),
        }

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        attrs = {"start": EARLIEST, "end": LATEST, **attrs}
        if attrs["start"] > attrs["end"]:
            raise serializers.ValidationError("`from` is later than `to`. Swap them.")
        return attrs


class StrictQuery(serializers.Serializer):
    """Filters of which none may be passed over, since the reply would then cover more than was asked for."""

    # A name like these was meant to choose data. Any other, such as one to get past a cache, is ignored.
    _LIKE_A_FILTER = re.compile(
        "patient|tag|role|reference|method|device|kind|clinic|test|posture|from|since|start|until|date|days|^(to|end)$",
        re.IGNORECASE,
    )
    # For an older filter, an empty value has always meant none.
    _NEVER_EMPTY = "patient", "tag", "role"

    def to_internal_value(self, data: Any) -> Any:
        faults = {}
        for name, values in data.lists():
            if name not in self.fields and not self._LIKE_A_FILTER.search(name):
                continue
            if name not in self.fields:
                faults[name] = [f"There is no such filter here. Use any of: {', '.join(self.fields)}."]
            elif len(set(values)) > 1:
                faults[name] = ["Give only one."]
            elif name in self._NEVER_EMPTY and not values[0].strip():
                faults[name] = ["This is empty. Give a value, or leave it out."]
        if faults:
            raise serializers.ValidationError(faults)
        return super().to_internal_value(data)


class _ZoneOption(serializers.Serializer):
    tz = Zone(required=False)


def use_zone(data: Any) -> None:
    """Where a body has a `tz`, read its other times in that zone."""
    option = _ZoneOption(data=data)
    option.is_valid(raise_exception=True)
    if "tz" in option.validated_data:
        timezone.activate(option.validated_data["tz"])


def single(request: Request, *names: str) -> None:
    """Refuse a second file under these names, which a form would drop without a word."""
    for name in names:
        if len(request.FILES.getlist(name)) > 1:
            raise serializers.ValidationError({name: "Only one file fits here. Send each in a request of its own."})
