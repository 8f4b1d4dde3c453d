"""A statement as ISO 20022 reports: its margins as secl.005, and its net positions as secl.004.

They are written as text, a record at a time, since a tree of a million positions would take minutes and gigabytes.
Whatever is not a number or a date goes through `_text`.
"""

import hashlib
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any
from xml.sax.saxutils import escape

from django.db.models import F, Max, QuerySet, Sum, Value
from django.db.models.functions import Abs, Greatest

from clearing.day.selectors import offline
from clearing.day.statement.scope import Scope
from clearing.trades.models import Mark
from core import clock, money
from core.errors import Refused
from core.facts import say
from gateways.iso20022.documents import NAMESPACE, fitted
from members.models import Account, Member

ISSUER = "<Issr>Contraparte</Issr>"
ONE_PAGE = "<Pgntn><PgNb>1</PgNb><LastPgInd>true</LastPgInd></Pgntn>"
BIC = re.compile(r"[A-Z]{6}[A-Z2-9][A-NP-Z0-9]([A-Z0-9]{3})?")  # secl.005 knows only this older form
DIGITS = 18  # of any amount
ACCOUNT = ("account__code", "account__kind", "account__member_id")
# Each schema wants at least one record, even of a member that has none.
NO_ACCOUNT = "<Id>NONE</Id><Tp>HOUS</Tp>"


def margin_report(statement: Scope) -> Iterator[str]:
    totals = statement.margins.aggregate(
        required=Sum("margin", default=0),
        held=Sum("collateral", default=0),
        short=Sum(Greatest(F("margin") - F("collateral"), Value(money.ZERO)), default=0),
    )
    _check_size(max(totals.values()))
    return _margin_report(statement, totals)


def _margin_report(statement: Scope, totals: dict[str, Decimal]) -> Iterator[str]:
    parties, close = _Parties(statement), statement.close
    published_at = clock.local(close.published_at).isoformat()
    yield (
        f"{_opening('secl.005.001.02')}<MrgnRpt><RptParams><RptId>{_reference('M', statement)}</RptId>"
        f"<RptDtAndTm><Dt>{close.date}</Dt></RptDtAndTm><RptCcy>{money.CASH}</RptCcy>"
        f"<ClctnDtAndTm>{published_at}</ClctnDtAndTm><Frqcy>DAIL</Frqcy></RptParams>"
        f"{ONE_PAGE}{parties.clearer}<RptSummry>{_cover(**totals)}</RptSummry>\n"
    )
    rows = statement.margins.values_list(*ACCOUNT, "margin", "collateral", "call", "unvalued")
    is_empty = True
    for code, kind, member, margin, collateral, call, unvalued in rows.iterator():
        is_empty = False
        yield (
            f"<RptDtls><MrgnAcct>{parties.account(code, kind, member)}</MrgnAcct>{parties.cleared(member)}"
            f"<MrgnClctn>{_cover(margin, collateral, margin - collateral)}<MrgnTpAmt>"
            f"<InitlMrgn><RptgAmt>{_pesos(margin)}</RptgAmt></InitlMrgn>{_other('CALL', call)}"
            f"{_other('KEPT', margin) if unvalued else ''}</MrgnTpAmt></MrgnClctn></RptDtls>\n"
        )
    if is_empty:
        yield (
            f"<RptDtls><MrgnAcct>{NO_ACCOUNT}</MrgnAcct>{parties.cleared(statement.member.pk)}"
            f"<MrgnClctn>{_cover(money.ZERO, money.ZERO, money.ZERO)}</MrgnClctn></RptDtls>\n"
        )
    yield "</MrgnRpt></Document>\n"


def net_positions(statement: Scope) -> Iterator[str]:
    """What is held once the close has run, so a series that ended with it has its last cash and no quantity."""
    held = statement.positions.annotate(cash=F("amount") + F("premium"))
    _check_size(largest := held.aggregate(largest=Max(Abs("cash")))["largest"])
    return _net_positions(statement, held, is_empty=largest is None)


def _net_positions(statement: Scope, held: QuerySet[Any], *, is_empty: bool) -> Iterator[str]:
    parties, close = _Parties(statement), statement.close
    yield (
        f"{_opening('secl.004.001.04')}<NetPos><RptParams><NetPosId>{_reference('P', statement)}</NetPosId>"
        f"<RptDtAndTm><Dt>{close.date}</Dt></RptDtAndTm><UpdTp>COMP</UpdTp><Frqcy>DAIL</Frqcy>"
        f"<ActvtyInd>{'false' if is_empty else 'true'}</ActvtyInd></RptParams>{ONE_PAGE}{parties.clearer}\n"
    )
    ended, instrument = offline.ended(close), cache(_instrument)
    marks = Mark.objects.filter(date=close.date).values_list("series", "price", "series__start")
    prices = {pk: _price(price, is_rate=bool(start)) for pk, price, start in marks}
    ending = f"<Dpstry><Ctry>CO</Ctry></Dpstry><SttlmDt><Dt>{close.pay_date}</Dt></SttlmDt></NetPosRpt>\n"

    def record(owner: str, series: str, price: str, quantity: int, cash: Decimal) -> str:
        return (
            f"<NetPosRpt>{owner}{instrument(series)}<NetPosAmt>{_amount('Amt', abs(cash))}"
            f"<CdtDbtInd>{'DBIT' if cash < 0 else 'CRDT'}</CdtDbtInd></NetPosAmt>{price}"
            f"<NetQty><Unit>{abs(quantity)}</Unit></NetQty>"
            f"<SctiesMvmntTp>{'DELI' if quantity < 0 else 'RECE'}</SctiesMvmntTp>{ending}"
        )

    rows = held.values_list(*ACCOUNT, "series", "series__code", "quantity", "cash")
    for (code, kind, member), own in groupby(rows.iterator(), itemgetter(0, 1, 2)):
        owner = f"<ClrAcct>{parties.account(code, kind, member)}</ClrAcct>{parties.cleared(member)}"
        for *_, pk, series, quantity, cash in own:
            yield record(owner, series, prices.get(pk, ""), 0 if pk in ended else quantity, cash)
    if is_empty:
        owner = f"<ClrAcct>{NO_ACCOUNT}</ClrAcct>{parties.cleared(statement.member.pk)}"
        yield record(owner, "NONE", "", 0, money.ZERO)
    yield "</NetPos></Document>\n"


class _Parties:
    """A non-clearing member's report names its clearer at that close, and itself in each record."""

    def __init__(self, statement: Scope) -> None:
        own = statement.member.pk
        clearer = statement.close.clearers.get(str(own), own)
        named = Member.objects.in_bulk([clearer, *statement.members])
        self.clearer = f"<ClrMmb>{_party(named.pop(clearer), 'BIC')}</ClrMmb>"
        self._cleared = {
            pk: f"<NonClrMmb><Id>{_party(one, 'AnyBIC')}</Id></NonClrMmb>" for pk, one in named.items()
        }

    def cleared(self, member_id: int) -> str:
        return self._cleared.get(member_id, "")

    def account(self, code: str, kind: str, member_id: int) -> str:
        is_clients = kind == Account.Kind.THIRD_PARTY or member_id in self._cleared
        return f"<Id>{_identifier(code)}</Id><Tp>{'CLIE' if is_clients else 'HOUS'}</Tp><Nm>{_text(code, 70)}</Nm>"


def _party(member: Member, bic_tag: str) -> str:
    if BIC.fullmatch(member.bic):
        return f"<{bic_tag}>{member.bic}</{bic_tag}>"
    return f"<PrtryId><Id>{_identifier(member.code)}</Id>{ISSUER}</PrtryId>"


def _opening(message: str) -> str:
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{NAMESPACE}{message}">'


def _reference(letter: str, statement: Scope) -> str:
    return _identifier(f"{letter}{statement.date:%Y%m%d}-{statement.member.code}")


def _cover(required: Decimal, held: Decimal, short: Decimal) -> str:
    """A close keeps collateral only as one figure, after haircuts, which must then stand for its market value too."""
    result = _amount("DfcitAmt", short) if short > 0 else _amount("XcssAmt", held - required)
    return (
        f"<TtlMrgnAmt>{_amount('Amt', required)}<CdtDbtInd>DBIT</CdtDbtInd></TtlMrgnAmt>"
        f"<CollOnDpst>{_amount('PstHrcutVal', held)}{_amount('MktVal', held)}<CollTp>OTHR</CollTp></CollOnDpst>"
        f"<MrgnRslt>{result}</MrgnRslt>"
    )


def _other(kind: str, amount: Decimal) -> str:
    return (
        f"<OthrMrgn><Tp><Prtry><Id>{kind}</Id>{ISSUER}</Prtry></Tp>"
        f"<Amt><RptgAmt>{_pesos(amount)}</RptgAmt></Amt></OthrMrgn>"
    )


def _instrument(code: str) -> str:
    return (
        f"<FinInstrmId><OthrId><Id>{_identifier(code)}</Id><Tp><Prtry>SERIES</Prtry></Tp></OthrId>"
        f"<Desc>{_text(code, 140)}</Desc></FinInstrmId>"
    )


def _price(price: Decimal, *, is_rate: bool) -> str:
    figure = money.plain(price)
    value = f"<Rate>{figure}</Rate>" if is_rate else f'<Amt Ccy="{money.CASH}">{figure}</Amt>'
    return f"<AvrgDealPric><Val>{value}</Val></AvrgDealPric>" if is_rate or price >= 0 else ""


def _amount(tag: str, amount: Decimal) -> str:
    return f'<{tag} Ccy="{money.CASH}">{_pesos(amount)}</{tag}>'


def _pesos(amount: Decimal) -> str:
    """From 10¹⁶ pesos, the centavos no longer fit."""
    return f"{amount:.2f}"[: DIGITS + 1].rstrip(".")


def _check_size(largest: Decimal | None) -> None:
    """Before the first byte, while there can still be a refusal."""
    if largest and largest >= 10**DIGITS:
        raise Refused(
            say("ISO 20022 has no room for {amount:,} pesos. Use the statement itself.", amount=largest),
            code="amount_too_large",
        )


def _identifier(code: str) -> str:
    """One of over 35 characters ends in a digest of the whole, so that two stay apart. No code has a tilde."""
    if len(code) > 35:
        code = f"{code[:24]}~{hashlib.sha256(code.encode()).hexdigest()[:10]}"
    return _text(code, 35)


def _text(text: str, length: int) -> str:
    return escape(fitted(text, length))
