"""Loading a file from the staff page or the API."""

from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.site.file_kinds import IMPORTERS, Importer
from clearing.trades.models import Trade
from clearing.trades.services import intake
from core import approvals, money, wording
from core.api import views
from core.api.serializers import Upload
from core.audit import Change, Record
from core.errors import Forbidden
from core.facts import dotted, named, say
from core.models import Proposal
from core.tables import Options, Source
from core.tables.loading import Import
from core.templatetags.figures import figure
from core.web.admin_bases import proposed, staff_page
from core.web.screens import DateInput, FileForm
from members.models import Scope

KINDS = [(kind, importer.title) for kind, importer in IMPORTERS.items()]
NEW_ROWS_TAKE_TWO = ("trades", "members", "makers")
ITEMISED = 1000  # the file itself has the rest


@dataclass
class Watched(Import):
    """A file that keeps what a second person must see: the doubts that were waved through, and new rows' values."""

    doubts: list[str] = field(default_factory=list)
    items: list[str] = field(default_factory=list)

    def doubt(self, message: str) -> None:
        super().doubt(message)
        self.doubts.append(message)

    def upsert(
        self, model: type[Record], key: dict[str, object], values: dict[str, object], *, ask: bool = True
    ) -> Record:
        before = self.counts["new"]
        record = super().upsert(model, key, values, ask=ask)
        if self.counts["new"] > before:
            self.describe(record, values)
        return record

    def describe(self, subject: object, values: dict[str, object]) -> None:
        given = (
            named(name.replace("_", " "), value) for name, value in values.items() if value not in (None, "")
        )
        self.items.append(dotted(subject, *given))


def _takes_two(kind: str, file: Watched) -> bool:
    """Given what a trial of staff's file did."""
    adds_value = kind in NEW_ROWS_TAKE_TWO and file.counts["new"]
    return bool(file.doubts or adds_value or IMPORTERS[kind].takes_two(file))


def _run(user: Any, data: dict[str, Any]) -> tuple[Import, Proposal | None]:
    importer = IMPORTERS[data["kind"]]
    if not (user.has_perm(importer.permission) or (data["kind"] == "trades" and user.venue)):
        raise Forbidden("Your role may not load this kind of file.")
    source = Source.from_upload(data["file"])
    options = Options.among(data)
    name = user.venue.code if user.venue else data.get("name") or None
    file = Watched(
        source,
        Change(user, data.get("reason") or say("Loaded from {name}", name=source.name)),
        options,
        data.get("confirm", False),
        name,
        day=data.get("date"),
    )
    with transaction.atomic():
        importer.run(file)
        file.preview += _cover(importer)
        takes_two = not (user.venue or data["dry_run"]) and _takes_two(data["kind"], file)
        transaction.set_rollback(takes_two or data["dry_run"])
    if not takes_two:
        return file, None
    return file, approvals.propose(
        "import",
        change=file.change,
        permission=importer.permission,
        summary=say("Load {name}", name=source.name),
        file=source.content,
        importer=data["kind"],
        source=source.name,
        options=asdict(options),
        confirm=file.confirm,
        name=name,
        itemised=True,
        day=file.day and file.day.isoformat(),
    )


@approvals.action("import")
def _approved(proposal: Proposal, change: Change) -> list[str]:
    given = proposal.arguments
    source = Source(given["source"], bytes(proposal.file))
    file = Watched(source, change, Options(**given["options"]), given["confirm"], given["name"])
    file.day = date.fromisoformat(given["day"]) if given.get("day") else None
    lines = [file.run(IMPORTERS[given["importer"]].load).summary, *file.preview]
    if not given.get("itemised"):  # an earlier release proposed it, and stored these lines alone
        return lines
    if given["importer"] == "trades":
        for _row, trade in intake.read(source, file.options):
            file.describe(trade.reference, {name: getattr(trade, name) for name in Trade.TERMS})
    return [*lines, *file.doubts[:ITEMISED], *file.items[:ITEMISED]]


def _cover(importer: Importer) -> list[str]:
    """What opening books leave uncovered. It moves with prices, so a second person's approval does not rest on it."""
    rows = importer.report().column("short") if importer.report else []
    short = [amount for amount in rows if amount]
    return (
        [
            say(
                "{count:,} accounts hold something, of which {short:,} are short by {amount:,$} in all.",
                count=len(rows),
                short=len(short),
                amount=sum(short, money.ZERO),
            )
        ]
        if rows
        else []
    )


def _answer(file: Import, proposal: Proposal | None) -> Response:
    answer = Loaded(
        {
            "counts": file.counts,
            "notes": file.notes,
            "preview": file.preview,
            "proposal": proposal and proposal.pk,
        }
    )
    return Response(answer.data, status=202 if proposal else 200)


class ImportForm(FileForm):
    field_order = ["kind", "file", "name", "date"]
    kind = forms.ChoiceField(label=_("What it holds"), choices=wording.choices(KINDS))
    name = forms.CharField(
        label=_("Series or venue"),
        required=False,
        help_text=_("The series, if the file does not say. For trades, the venue."),
    )
    date = forms.DateField(
        label=_("Close of"), required=False, widget=DateInput, help_text=_("Only for opening books.")
    )
    reason = forms.CharField(label=_("Reason"), required=False, max_length=500)
    confirm = forms.BooleanField(label=_("Accept corrections and large jumps"), required=False)
    dry_run = forms.BooleanField(label=_("Only show what would change"), required=False)


def import_page(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse | dict[str, Any]:
        file, proposal = _run(request.user, data)
        if proposal:
            return proposed(request, proposal)
        outcome = _("Dry run, nothing stored: {summary}.") if data["dry_run"] else _("Stored: {summary}.")
        return {
            "result": [
                outcome.format(
                    summary=", ".join(f"{figure(n)} {wording.local(what)}" for what, n in file.counts.items())
                    or 0
                ),
                *file.notes,
                *file.preview,
            ]
        }

    return staff_page(request, _("Load a file"), ImportForm, act)


class TradeUpload(Upload):
    dry_run = serializers.BooleanField(default=False)


class DataUpload(TradeUpload):
    kind = serializers.ChoiceField(KINDS)
    name = serializers.CharField(required=False, max_length=40)
    date = serializers.DateField(
        required=False, help_text="Only for opening books: the close at which they stand."
    )
    reason = serializers.CharField(required=False, max_length=500)
    confirm = serializers.BooleanField(default=False)


class Loaded(serializers.Serializer):
    counts = serializers.DictField(child=serializers.IntegerField(), help_text="Rows by outcome.")
    notes = serializers.ListField(child=serializers.CharField())
    preview = serializers.ListField(child=serializers.CharField())
    proposal = serializers.IntegerField(
        allow_null=True, help_text="If given, nothing is stored until it is approved."
    )


class DataFiles(APIView):
    parser_classes = [MultiPartParser]
    write_scope = Scope.DATA

    @extend_schema(request=DataUpload, responses={200: Loaded, 202: Loaded})
    def post(self, request: Request) -> Response:
        """Load a file, all or nothing. For staff."""
        return _answer(*_run(request.user, views.valid(DataUpload, request.data)))


class TradeFiles(APIView):
    parser_classes = [MultiPartParser]
    write_scope, for_venues = Scope.TRADES, True

    @extend_schema(request=TradeUpload, responses=Loaded)
    def post(self, request: Request) -> Response:
        """Store a venue's file of trades, all or none. Each is then decided on its own."""
        return _answer(*_run(request.user, views.valid(TradeUpload, request.data) | {"kind": "trades"}))
