"""The pages of the bank's statement, camt.053."""

from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from django.conf import settings

from core import clock, money
from core.errors import Invalid
from core.facts import say
from gateways.iso20022.documents import every, first, flag, number, references, text, texts
from gateways.iso20022.replies import payment_party
from instruments.calendar import DAY

KIND = "camt.053"
MAX_PAGES = 9999
OF_A_PAYMENT = tuple(
    f"Refs/{name}" for name in ("EndToEndId", "InstrId", "TxId", "MsgId", "PmtInfId", "ClrSysRef")
)


class Line(NamedTuple):
    """One payment. A positive amount came to the house."""

    amount: Decimal
    references: tuple[str, ...] = ()
    bank_reference: str = ""
    text: str = ""
    is_booked: bool = True
    is_return: bool = False


class Page(NamedTuple):
    """Only the first has the opening balance, and only the last the closing one."""

    name: str
    day: date
    lines: tuple[Line, ...]
    opening: Decimal | None
    closing: Decimal | None
    first_day: date | None = None
    until: datetime | None = None
    number: int = 1
    is_last: bool = True


def pages(found: list[tuple[str, Any]]) -> list[Page]:
    """A statement is read whole or not at all. Those of the house's other accounts are left out."""
    given = [(body, one) for kind, body in found if kind == KIND for one in every(body, "Stmt")]
    own = [(body, one) for body, one in given if _is_the_houses(one)]
    if given and not own:
        raise Invalid(
            say(
                "It is the statement of another account than {house_cash_account} in {cash}.",
                house_cash_account=settings.HOUSE_CASH_ACCOUNT,
                cash=money.CASH,
            )
        )
    if len({_account(one) for _, one in own}) > 1:
        raise Invalid(
            "It has the statements of several accounts. Set CONTRAPARTE_CASH_ACCOUNT to the house's."
        )
    return [_page(body, one) for body, one in own]


def _account(statement: Any) -> str:
    return text(statement, "Acct/Id/Othr/Id", "Acct/Id/IBAN")


def _is_the_houses(statement: Any) -> bool:
    is_in_pesos = text(statement, "Acct/Ccy") in ("", money.CASH)
    return is_in_pesos and settings.HOUSE_CASH_ACCOUNT in ("", _account(statement))


def _page(body: Any, statement: Any) -> Page:
    paging = first(statement, "StmtPgntn")
    paging = first(body, "GrpHdr/MsgPgntn") if paging is None else paging
    place, is_last = text(paging, "PgNb") or "1", paging is None or _flag(paging, "LastPgInd")
    if not (place.isascii() and place.isdigit() and len(place) < 9 and 0 < int(place) <= MAX_PAGES):
        raise Invalid(say("“{place}” is not the number of a page.", place=place[:40]))
    given = every(statement, "Bal")
    balances = {text(one, "Tp/CdOrPrtry/Cd"): one for one in given if text(one, "Tp/SubTp/Cd") != "INTM"}
    opening = balances.get("OPBD", balances.get("PRCD")) if int(place) == 1 else None
    closing = balances.get("CLBD") if is_last else None
    if not text(statement, "Id") or not given or (is_last and closing is None):
        raise Invalid("A statement needs its identification, and on its last page a closing booked balance.")
    since, until = (_moment(text(statement, f"FrToDt/{name}DtTm")) for name in ("Fr", "To"))
    day = _day(given[-1] if closing is None else closing)
    first_day = since and since.date() + DAY * (since.hour >= 12)  # a bank's day can begin the evening before
    return Page(
        text(statement, "Id")[:100],
        day,
        tuple(line for entry in every(statement, "Ntry") for line in _lines(entry)),
        None if opening is None else _signed(first(opening, "Amt"), opening),
        None if closing is None else _signed(first(closing, "Amt"), closing),
        first_day,
        until if until and until > clock.at(day, time.min) else None,
        int(place),
        is_last,
    )


def _lines(entry: Any) -> Iterator[Line]:
    """A batch is taken apart if its payments add up to it."""
    whole, details = _signed(first(entry, "Amt"), entry), every(entry, "NtryDtls/TxDtls")
    amounts = [first(one, "Amt", "AmtDtls/TxAmt/Amt") for one in details]
    if len(details) > 1 and all(amount is not None for amount in amounts):
        parts = [
            _signed(amount, one if text(one, "CdtDbtInd") else entry)
            for amount, one in zip(amounts, details, strict=True)
        ]
        if sum(parts) == whole:
            yield from (_line(entry, one, part) for one, part in zip(details, parts, strict=True) if part)
            return
    if len(details) > 1:
        yield _line(entry, None, whole)._replace(text=" ".join(texts(entry, "NtryDtls/TxDtls/Refs/*"))[:300])
    elif whole:
        named = references(entry, "NtryDtls/Btch/MsgId", "NtryDtls/Btch/PmtInfId", "NtryRef")
        line = _line(entry, details[0] if details else None, whole)
        yield line._replace(references=tuple(dict.fromkeys((*line.references, *(one[:35] for one in named)))))


def _line(entry: Any, details: Any, amount: Decimal) -> Line:
    party = payment_party(first(details, "RltdPties"), "Dbtr" if amount > 0 else "Cdtr")
    said = [*party[1:], *texts(details, "RmtInf/Ustrd", "AddtlTxInf"), text(entry, "AddtlNtryInf")]
    return Line(
        amount,
        tuple(one[:35] for one in references(details, *OF_A_PAYMENT)),
        (references(details, "Refs/AcctSvcrRef") or references(entry, "AcctSvcrRef") or ("",))[0][:35],
        " ".join(filter(None, said))[:300],
        text(entry, "Sts/Cd", "Sts") == "BOOK",
        _flag(entry, "RvslInd") or first(details, "RtrInf") is not None,
    )


def _flag(element: Any, path: str) -> bool:
    if (given := text(element, path)).lower() not in ("", "true", "1", "false", "0"):
        raise Invalid(say("“{given}” is neither true nor false.", given=given[:40]))
    return flag(element, path)


def _signed(amount: Any, holder: Any) -> Decimal:
    side = text(holder, "CdtDbtInd")
    if amount is None or side not in ("CRDT", "DBIT"):
        raise Invalid(
            "An entry or a balance lacks its amount, or does not say whether it is a credit or a debit."
        )
    if amount.get("Ccy", money.CASH) != money.CASH:
        raise Invalid(
            say(
                "It has an amount in {currency}, and the house's account is in {cash}.",
                currency=amount.get("Ccy")[:10],
                cash=money.CASH,
            )
        )
    return number(amount) if side == "CRDT" else money.ZERO - number(amount)


def _day(balance: Any) -> date:
    moment = _moment(text(balance, "Dt/DtTm") or text(balance, "Dt/Dt")[:10])
    if moment is None:
        raise Invalid("A balance lacks its date.")
    return moment.date()


def _moment(given: str) -> datetime | None:
    """Without a zone, it is Bogotá's."""
    if not given:
        return None
    try:
        moment = datetime.fromisoformat(given.replace("T24:00:00", "T23:59:59"))
        if not 2000 <= moment.year < 2100:
            raise ValueError
    except ValueError:
        raise Invalid(say("“{given}” is not a date.", given=given[:40])) from None
    return clock.local(moment) if moment.tzinfo else moment.replace(tzinfo=clock.BOGOTA)
