"""A file of any size, made from one view of the books."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing

from django.conf import settings
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

from core import limits
from core.db import sql

Chunks = Generator[bytes]


def send(chunks: Chunks, content_type: str, name: str | None, *, is_small: bool = False) -> HttpResponseBase:
    """Unless it is small, it is sent as it is made, and a failure breaks the connection before the body's end."""
    headers = {"Content-Type": content_type}
    if name:
        headers["Content-Disposition"] = content_disposition_header(True, name) or ""
    if is_small:
        return HttpResponse(b"".join(_from_one_view(chunks)), headers=headers)
    return StreamingHttpResponse(_from_one_view(chunks), headers=headers)


def _from_one_view(chunks: Chunks) -> Iterator[bytes]:
    deadline = time.monotonic() + limits.WHOLE_DOWNLOAD * settings.PATIENCE
    with sql.snapshot(), closing(chunks):
        for chunk in chunks:
            if time.monotonic() > deadline:
                raise TimeoutError
            yield chunk
