"""The layout of the file that a close publishes, for writing it, reading it and describing it in the API.

Figures are text that gives back the kernel's floats bit for bit, so a margin from the file is the close's own.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from rest_framework import serializers

from core.api.errors import flat
from core.api.serializers import Strict
from core.db.fields import PRICE
from core.facts import named, say
from core.tables import BadFile, Source

KIND, FORMAT = "contraparte-close", 1
NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,40})?(E-\d{1,3})?", re.ASCII)


class Figure(serializers.CharField):
    """One of the kernel's floats. A fraction is shown in percent."""

    def __init__(self, *, percent: bool = False, positive: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.scale, self.positive = 2 * percent, positive

    def to_representation(self, value: Any) -> str:
        figure = Decimal(repr(value)).scaleb(self.scale).normalize()
        return str(figure) if figure.adjusted() < -12 else f"{figure:f}"

    def to_internal_value(self, data: Any) -> Any:
        if not NUMBER.fullmatch(text := super().to_internal_value(data)):
            raise serializers.ValidationError("This is not a number.")
        if (value := float(Decimal(text).scaleb(-self.scale))) <= 0 and self.positive:
            raise serializers.ValidationError("This must be above zero.")
        return value


class ClosePrice(Strict):
    series = serializers.CharField()
    price = serializers.DecimalField(**PRICE, normalize_output=True, help_text="For a swap, its rate.")
    is_final = serializers.BooleanField()


class CloseFixing(Strict):
    name = serializers.CharField()
    date = serializers.DateField()
    value = serializers.DecimalField(**PRICE, normalize_output=True)


class CloseGroup(Strict):
    name = serializers.CharField()
    parameters = serializers.CharField()
    fluctuation = Figure(percent=True)
    moves = serializers.IntegerField(min_value=3, max_value=101)
    volatility_shift = Figure(percent=True)
    spread_factor = Figure()
    spread_minimum = Figure()
    trigger = Figure(percent=True)


class CloseOffset(Strict):
    first = serializers.CharField()
    second = serializers.CharField()
    first_ratio = Figure(positive=True)
    second_ratio = Figure(positive=True)
    credit = Figure(percent=True)
    lacks = serializers.CharField(
        allow_blank=True, help_text="The figure without which its ratio is unknown."
    )


class CloseOption(Strict):
    sign = serializers.ChoiceField([1, -1], help_text="1 for a call, and -1 for a put.")
    strike = Figure(positive=True)
    years = Figure()
    volatility = Figure(percent=True)
    spot = Figure()
    rate = Figure(percent=True)
    foreign_rate = Figure(percent=True)
    dividends = Figure(help_text="Their present value.")


class CloseContract(Strict):
    series = serializers.CharField(source="code")
    group = serializers.CharField()
    expiry_date = serializers.DateField(source="expiry")
    multiplier = Figure()
    price = Figure()
    date_price = Figure()
    offsets = serializers.BooleanField()
    option = CloseOption(allow_null=True)


class CloseSwap(Strict):
    series = serializers.CharField()
    start = serializers.DateField()
    maturity = serializers.DateField()
    multiplier = serializers.DecimalField(**PRICE, normalize_output=True)


class CloseFile(Strict):
    kind = serializers.ChoiceField([KIND])
    format = serializers.IntegerField()
    date = serializers.DateField()
    edition = serializers.CharField(allow_blank=True)
    rule = serializers.ChoiceField(["by-month", "by-rank"])
    prices = ClosePrice(many=True)
    fixings = CloseFixing(many=True)
    groups = CloseGroup(many=True)
    offsets = CloseOffset(many=True, help_text="In the order in which they are taken.")
    contracts = CloseContract(many=True, help_text="The series that were margined.")
    swaps = CloseSwap(many=True, help_text="Those whose gain is still unsettled.")
    unvalued = serializers.ListField(child=serializers.CharField(), help_text="Series that lacked a figure.")
    checksum = serializers.CharField()


def write(content: dict[str, Any]) -> bytes:
    """A record to a line, in ASCII, which no change of encoding can spoil."""
    data = dict(CloseFile({"kind": KIND, "format": FORMAT, "checksum": ""} | content).data)
    data["checksum"] = checksum(data)
    members = (f' "{name}": {_laid_out(value)}' for name, value in data.items())
    return ("{\n" + ",\n".join(members) + "\n}\n").encode()


def _laid_out(value: Any) -> str:
    if value and isinstance(value, list):
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
    return json.dumps(value)


def checksum(data: dict[str, Any]) -> str:
    """Of what the file says, however it is laid out. It shows damage, and is no signature."""
    said = {name: value for name, value in data.items() if name != "checksum"}
    return hashlib.sha256(json.dumps(said, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def read(source: Source) -> dict[str, Any]:
    """What `write` was given."""
    name = source.name
    try:
        data = json.loads(source.content)  # in UTF-8, 16 or 32, with or without a byte order mark
        is_ours = isinstance(data, dict) and data.get("kind") == KIND
        is_whole = is_ours and data.get("checksum") == checksum(data)
    except ValueError, RecursionError:
        data, is_whole = {}, False
        is_ours = KIND.encode() in source.content[:500].replace(b"\0", b"")
    if not is_ours:
        raise BadFile(say("{name} is not a close's file. Download one from the statement's page.", name=name))
    if type(data.get("format")) is int and data["format"] > FORMAT:
        raise BadFile(
            say(
                "{name} is in format {theirs}, and this release reads up to {ours}. Upgrade Contraparte.",
                name=name,
                theirs=data["format"],
                ours=FORMAT,
            )
        )
    damaged = say("{name} is cut short, damaged or edited. Download it again.", name=name)
    if not is_whole:
        raise BadFile(damaged)
    file = CloseFile(data=data)
    if faults := [*(_unknown_groups(file.validated_data) if file.is_valid() else flat(file.errors))]:
        raise BadFile(damaged, details=[named(*fault) for fault in faults])
    return file.validated_data


def _unknown_groups(content: dict[str, Any]) -> Iterator[tuple[str, str]]:
    known = {group["name"] for group in content["groups"]}
    for section, field in (("contracts", "group"), ("offsets", "first"), ("offsets", "second")):
        for place, record in enumerate(content[section]):
            if record[field] not in known:
                yield f"{section}.{place}.{field}", "There is no such group."
