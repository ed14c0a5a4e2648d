"""What the OpenAPI schema cannot work out from the views."""

from typing import Any

from drf_spectacular.openapi import AutoSchema

from api.problems import MEDIA_TYPE, ProblemSerializer

_ERRORS = {"4XX": "The request was refused.", "503": "The database or the storage is down. Send it again later."}


class Schema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> dict[str, Any] | None:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            content = {MEDIA_TYPE: {"schema": self.resolve_serializer(ProblemSerializer, "response").ref}}
            for status, description in _ERRORS.items():
                operation["responses"].setdefault(status, {"content": content})["description"] = description
            # openapi-python-client writes a call with several kinds of body as if the body were optional, and the
            # module cannot be imported unless the schema agrees.
            if len(operation.get("requestBody", {}).get("content", ())) > 1:
                operation["requestBody"] |= {"required": False, "description": "Needed, in one of these forms."}
        return operation
