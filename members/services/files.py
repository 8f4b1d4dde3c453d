"""Members and accounts from files."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

from django.core.exceptions import ValidationError

from core.facts import say
from core.tables import Column, Kind, Problems, Row
from core.tables.columns import YES_NO, fold, spellings
from core.tables.loading import Import
from instruments.models import Segment
from members import selectors
from members.models import Account, Member

MANY = 1000  # accounts, past which a file shows its progress
KIND_NAMES = ("tipo", "clase", "type")
MEMBER_KINDS = spellings(
    Member.Kind,
    general=("liquidador general", "miembro liquidador general"),
    individual=("liquidador individual", "miembro liquidador individual"),
    non_clearing=("no liquidador", "miembro no liquidador"),
)
ACCOUNT_KINDS = spellings(
    Account.Kind,
    own=("propia", "cuenta propia", "posición propia"),
    third_party=("tercero", "terceros", "de tercero", "de terceros", "cuenta de terceros", "cliente"),
    daily=("diaria", "cuenta diaria"),
    residual=("cuenta residual",),
)
SEGMENTS = spellings(
    Segment, derivatives=("derivados", "derivados financieros"), equities=("renta variable",)
)
A_SEGMENT = re.compile(r"financial derivatives|derivados financieros|renta variable|[^\s,;/]+", re.IGNORECASE)
ACCOUNT = Column("account", Kind.CODE, ("cuenta", "código de cuenta", "código de la cuenta"))
MEMBER = Column("member", Kind.CODE, ("miembro", "código de miembro", "código del miembro"))
MEMBERS = (
    replace(MEMBER, aliases=(*MEMBER.aliases, "código")),
    Column("name", Kind.TEXT, ("nombre", "razón social")),
    Column("kind", Kind.CHOICE, (*KIND_NAMES, "tipo de miembro", "clase de miembro"), choices=MEMBER_KINDS),
    Column("clearer", Kind.CODE, ("liquidador", "miembro liquidador"), required=False),
    Column(
        "fx_intermediary",
        Kind.CHOICE,
        ("imc", "intermediario cambiario", "intermediario del mercado cambiario"),
        required=False,
        choices=YES_NO,
    ),
    Column("technical_equity", Kind.AMOUNT, ("patrimonio técnico", "patrimonio"), required=False, pesos=True),
    Column("central_bank", Kind.CHOICE, ("banco central",), required=False, choices=YES_NO),
    Column("segments", Kind.TEXT, ("segmentos",), required=False),
    Column("joined_on", Kind.DATE, ("fecha de afiliación", "fecha de ingreso"), required=False),
    Column("nit", Kind.TEXT, required=False),
    Column("bic", Kind.CODE, ("swift", "bic swift", "swift bic"), required=False),
)
ACCOUNTS = (
    replace(ACCOUNT, aliases=(*ACCOUNT.aliases, "código")),
    MEMBER,
    Column("kind", Kind.CHOICE, (*KIND_NAMES, "tipo de cuenta", "clase de cuenta"), choices=ACCOUNT_KINDS),
    Column("segment", Kind.CHOICE, ("segmento",), required=False, choices=SEGMENTS),
    Column("holder", Kind.TEXT, ("titular",), required=False),
)


def load_members(file: Import, defaults: Mapping[str, Any] | None = None) -> None:
    problems = Problems(file.source.name)
    rows = _unique(file.read(MEMBERS, problems).rows, "member", problems)
    for row in sorted(rows, key=lambda row: row["clearer"] is not None):  # clearers first
        with problems.at(row.number):
            values = {**(defaults or {}), **_given(row, "member")}
            if row["clearer"]:
                values["clearer"] = selectors.member(row["clearer"], field="clearer")
            if row["segments"]:
                values["segments"] = [
                    SEGMENTS.get(fold(name), name) for name in A_SEGMENT.findall(row["segments"])
                ]
            file.upsert(Member, {"code": row["member"]}, values)
    problems.refuse_if_any()


def load_accounts(file: Import, segments: Mapping[str, str] | None = None) -> None:
    """`segments` gives the segment of an account whose row gives none."""
    problems = Problems(file.source.name)
    rows = _unique(file.read(ACCOUNTS, problems).rows, "account", problems)
    member, stored = (
        cache(partial(selectors.member, field="member")),
        {*Account.objects.values_list("code", flat=True)},
    )
    new = []
    for row in file.progress(rows, "Checking accounts") if len(rows) > MANY else rows:
        with problems.at(row.number):
            row["segment"] = row["segment"] or (segments or {}).get(row["account"])
            values = _given(row, "account") | {"member": member(row["member"])}
            if row["account"] not in stored and _is_valid(account := Account(code=row["account"], **values)):
                new.append(account)
                file.fields |= values.keys()
                file.count("new", account)
            else:
                file.upsert(Account, {"code": row["account"]}, values)
    problems.refuse_if_any()
    file.change.create_all(new)


def _is_valid(new: Account) -> bool:
    """With no query, so that a whole house's can be stored at once. Saving one that is not says why."""
    try:
        new.full_clean(exclude=["member"], validate_unique=False, validate_constraints=False)
    except ValidationError:
        return False
    return True


def _given(row: Row, key: str) -> dict[str, Any]:
    return {name: value for name, value in row.items() if value is not None and name != key}


def _unique(rows: list[Row], key: str, problems: Problems) -> list[Row]:
    first: dict[str, Row] = {}
    for row in rows:
        if first.setdefault(row[key], row) != row:
            problems.add(
                row.number,
                key,
                say(
                    "{row} is in row {number} with other values.", row=row[key], number=first[row[key]].number
                ),
            )
    return list(first.values())
