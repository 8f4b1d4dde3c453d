"""The shape of every route by which a member asks for something."""

import re
from collections.abc import Callable
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from core.api import views
from core.errors import Invalid
from members.services import idempotency

KEY_PATTERN = "^[!-~]{1,200}$"
KEY = OpenApiParameter(
    "Idempotency-Key",
    str,
    OpenApiParameter.HEADER,
    required=True,
    pattern=KEY_PATTERN,
    description="Chosen by the caller. The same key and body again return the first answer.",
)

Handler = Callable[..., Any]


def creates(takes: type[Serializer], gives: type[Serializer]) -> Callable[[Handler], Handler]:
    """Wraps a `post` that gets the valid data and returns the new record."""

    def wrap(act: Handler) -> Handler:
        def post(self: Any, request: Request, **path: Any) -> Response:
            key = request.headers.get(KEY.name, "")
            if not re.fullmatch(KEY_PATTERN, key):
                raise Invalid(
                    f"Send the header {KEY.name}, of up to 200 printable characters.", field=KEY.name
                )
            data = views.valid(takes, request.data)
            answer = idempotency.once(
                request.user,
                key,
                [request.path, data],
                lambda: gives(act(self, request.user, data, **path)).data,
            )
            return Response(answer, 201)

        post.__doc__ = act.__doc__
        return extend_schema(request=takes, responses={201: gives}, parameters=[KEY])(post)

    return wrap
