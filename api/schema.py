"""What the OpenAPI schema cannot work out from the views."""

from typing import Any

from drf_spectacular.openapi import AutoSchema

from api.problems import MEDIA_TYPE, ProblemSerializer


class Schema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> dict[str, Any] | None:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            content = {MEDIA_TYPE: {"schema": self.resolve_serializer(ProblemSerializer, "response").ref}}
            operation["responses"]["4XX"] = {"description": "The request was refused.", "content": content}
        return operation
