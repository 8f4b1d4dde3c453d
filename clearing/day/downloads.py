"""A close's files. The portal and the API give the same ones, to those who may see the statement."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import chain, islice
from types import SimpleNamespace
from typing import Any

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.views import APIView

from clearing.day.selectors import iso20022, offline, published
from clearing.margin import close_file
from core.api.serializers import Error
from core.tables.writer import as_text
from members import selectors as members

AT_ONCE = 1000  # records
XML = {
    (200, "application/xml"): OpenApiTypes.BINARY,
    422: OpenApiResponse(Error, "An amount has more digits than the message allows."),
}


def file_of_close(request: Any, day: date) -> HttpResponseBase:
    content = offline.file(get_object_or_404(published.closes(request.user), date=day))
    return _download(f"close-{day}.json", "application/json", iter([content.decode()]))


def positions(request: Any, day: date, member: str) -> HttpResponseBase:
    rows = offline.positions(_statement(request, day, member))
    return _download(
        f"positions-{member}-{day}.csv", "text/csv; charset=utf-8", _csv(offline.POSITIONS, rows)
    )


def net_positions(request: Any, day: date, member: str) -> HttpResponseBase:
    records = iso20022.net_positions(_statement(request, day, member))
    return _download(f"secl.004-{member}-{day}.xml", "application/xml", records)


def margin_report(request: Any, day: date, member: str) -> HttpResponseBase:
    records = iso20022.margin_report(_statement(request, day, member))
    return _download(f"secl.005-{member}-{day}.xml", "application/xml", records)


class Download(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """The route says what the file is, whatever the client accepts. An error is the usual JSON."""
        return super().perform_content_negotiation(request, force=True)


class CloseFile(Download):
    @extend_schema(responses=close_file.CloseFile)
    def get(self, request: Request, day: date) -> HttpResponseBase:
        """The prices, fixings and parameters that a close used, for `contraparte margin --close`. It never changes."""
        return file_of_close(request, day)


class Positions(Download):
    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.BINARY})
    def get(self, request: Request, day: date, member: str) -> HttpResponseBase:
        """The positions that a close margined, in the layout that `contraparte margin` reads."""
        return positions(request, day, member)


class NetPositions(Download):
    @extend_schema(operation_id="statements_net_positions_retrieve", responses=XML)
    def get(self, request: Request, day: date, member: str) -> HttpResponseBase:
        """A member's net positions after a close, as ISO 20022 secl.004.001.04."""
        return net_positions(request, day, member)


class MarginReport(Download):
    @extend_schema(operation_id="statements_margin_report_retrieve", responses=XML)
    def get(self, request: Request, day: date, member: str) -> HttpResponseBase:
        """A member's margins at a close, as ISO 20022 secl.005.001.02."""
        return margin_report(request, day, member)


def _statement(request: Any, day: date, member: str) -> published.Statement:
    return published.Statement(
        get_object_or_404(members.members(request.user), code=member),
        get_object_or_404(published.closes(request.user), date=day),
    )


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    yield "\ufeff"  # without it, Excel misreads accents
    writer = csv.writer(SimpleNamespace(write=str), lineterminator="\n")  # which gives each line back
    yield from (writer.writerow(map(as_text, row)) for row in chain([header], rows))


def _download(name: str, content_type: str, records: Iterator[str]) -> HttpResponseBase:
    """A small file is sent whole, and a large one as it is made. An early failure still gets its status."""
    chunks = iter(lambda: "".join(islice(records, AT_ONCE)), "")
    first = [*islice(chunks, 2)]
    headers = {"Content-Type": content_type, "Content-Disposition": content_disposition_header(True, name)}
    if len(first) < 2:
        return HttpResponse("".join(first), headers=headers)
    return StreamingHttpResponse(chain(first, chunks), headers=headers)
