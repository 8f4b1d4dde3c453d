"""Logs as lines of JSON. Each names the request behind it, even in a worker that took over its work."""

import json
import logging
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("contraparte.requests")

HEADER = "X-Request-ID"
request_id: ContextVar[str] = ContextVar("request_id", default="")


class Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            # Django logs a failed response once it has left the middleware.
            "request_id": request_id.get() or getattr(getattr(record, "request", None), "id", ""),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["error"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


@contextmanager
def on_behalf_of(request: str) -> Iterator[None]:
    token = request_id.set(request)
    try:
        yield
    finally:
        request_id.reset(token)


def name_requests(respond: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The caller's own id is kept, if it is a plain one."""

    def middleware(request: Any) -> Any:
        given, began = request.headers.get(HEADER, ""), time.perf_counter()
        request.id = given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else uuid.uuid4().hex
        with on_behalf_of(request.id):
            response = respond(request)
            fields = {"status": response.status_code, "ms": round((time.perf_counter() - began) * 1000, 1)}
            log.info("%s %s", request.method, request.path, extra={"fields": fields})
        response[HEADER] = request.id
        return response

    return middleware
