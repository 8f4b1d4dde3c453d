"""A close's files. The portal and the API give the same ones, to those who may see the statement's lines."""

from datetime import date
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request

from clearing.day.selectors import iso20022, offline, published
from clearing.day.statement import scope
from clearing.margin import close_file
from core.api.serializers import Error
from core.api.views import Download
from core.tables import streams
from core.web import streaming

AT_ONCE = 1000  # positions. The file of more is streamed
XML = {
    (200, "application/xml"): OpenApiTypes.BINARY,
    422: OpenApiResponse(Error, "An amount has more digits than the message allows."),
}


def file_of_close(request: Any, day: date) -> HttpResponseBase:
    content = offline.file(get_object_or_404(published.closes(request.user), date=day))
    return streaming.send((one for one in [content]), "application/json", f"close-{day}.json", is_small=True)


def positions(request: Any, day: date, member: str) -> HttpResponseBase:
    found = scope.find(request.user, day, member)
    chunks = streams.as_csv(offline.POSITIONS, offline.positions(found))
    return _send(found, chunks, "text/csv; charset=utf-8", f"positions-{member}-{day}.csv")


def net_positions(request: Any, day: date, member: str) -> HttpResponseBase:
    found = scope.find(request.user, day, member)
    chunks = streams.as_lines(iso20022.net_positions(found))
    return _send(found, chunks, "application/xml", f"secl.004-{member}-{day}.xml")


def margin_report(request: Any, day: date, member: str) -> HttpResponseBase:
    found = scope.find(request.user, day, member)
    chunks = streams.as_lines(iso20022.margin_report(found))
    return _send(found, chunks, "application/xml", f"secl.005-{member}-{day}.xml")


def _send(found: scope.Scope, chunks: streaming.Chunks, content_type: str, name: str) -> HttpResponseBase:
    is_small = not found.positions.order_by()[AT_ONCE:].exists()
    return streaming.send(chunks, content_type, name, is_small=is_small)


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
