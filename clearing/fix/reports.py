"""Trades and legs as trade capture reports, and a report as a trade."""

from datetime import date, datetime, time
from typing import Any

from rest_framework.exceptions import ValidationError

from clearing.fix.dictionary import SOURCES, Fields, require
from clearing.trades import selectors
from clearing.trades.api.trades import NewTrade
from clearing.trades.models import Leg, Trade
from clearing.trades.services import intake
from core import clock
from core.errors import Invalid, Refused
from instruments.models import Series
from instruments.selectors.rules import rulebook

Body = list[tuple[int, Any]]

NEW, CANCEL, REPLACE = "0", "1", "2"
BUY, SELL = "1", "2"
RIGHTS = {"0": "P", "1": "C", "OP": "P", "OC": "C"}
NONE = "[N/A]"  # the standard's symbol where there is none
AS_THE_API = NewTrade()
TAGS = {
    "id": 571,
    "product": 55,
    "expiry": 200,
    "strike": 202,
    "quantity": 32,
    "price": 31,
    "buyer": 1,
    "seller": 1,
}
SUBTYPES = {source: code for code, source in SOURCES.items() if source != Trade.Source.ORDINARY}
EXEC_TYPES = {"accepted": "F", "rejected": "8", "annulled": "H", "received": "A"}
# What TradeReportType and ExecType may be, for each TradeReportTransType.
AGREEING = {NEW: ("0", "0F"), CANCEL: ("06", "4H"), REPLACE: ("05", "5GF")}
REJECT_REASONS = {
    **dict.fromkeys(("unknown_account", "same_account", "account_closed", "member_suspended"), 1),
    **dict.fromkeys(("wrong_segment", "not_fx_intermediary"), 1),
    **dict.fromkeys(("unknown_product", "product_not_active", "series_not_listed", "term_too_long"), 2),
    "forbidden": 3,
}


def action(fields: Fields) -> str:
    return str(fields.get(487) or {"5": REPLACE, "6": CANCEL}.get(fields.get(856, ""), NEW))


def check_action(fields: Fields) -> None:
    """A report that says both that it is new and that it is not is neither booked nor mended."""
    kinds, executions = AGREEING[asked := action(fields)]
    if asked != NEW:
        require(fields, 572)
    if fields.get(856, "0") not in kinds or fields.get(150, executions[0]) not in executions:
        raise Invalid("Tags 487, 856 and 150 disagree on what to do.")
    if asked == NEW and 572 in fields:
        raise Invalid("A new trade names no other in tag 572.")


def draft(fields: Fields) -> Trade:
    require(fields, 55, 32, 31, 552)
    for side in fields[552]:
        require(side, 1)
    accounts = {side[54]: side[1] for side in fields[552]}
    if not len(fields[552]) == len(accounts) == 2:
        raise Invalid("A report has two sides: one that buys, and one that sells.")
    if fields.get(423) == "9" and not _is_swap(fields[55]):
        raise Invalid("Tag 423: only a swap's price is a rate.")
    given = {
        "id": fields[571],
        "time": fields.get(60),
        "product": fields[55],
        "expiry": _expiry(fields),
        "strike": fields[202].normalize() + 0 if fields.get(202) else None,
        "right": _right(fields),
        "start": fields.get(916),
        "quantity": f"{fields[32]:f}",
        "price": fields[31].normalize() + 0,
        "buyer": accounts[BUY],
        "seller": accounts[SELL],
        "source": fields.get(829, Trade.Source.ORDINARY),
    }
    try:
        return intake.draft(AS_THE_API.run_validation(given))
    except ValidationError as error:
        wrong: Any = error.detail
        raise Invalid(
            " ".join(f"Tag {TAGS.get(name, name)}: {why[0]}" for name, why in wrong.items())
        ) from None


def _expiry(fields: Fields) -> str:
    """Where a report has both a month and a date, the product says which names its series."""
    if 541 in fields and len(fields.get(200, "")) != len("202312"):
        if fields.get(200, day := f"{fields[541]:%Y%m%d}") != day:
            raise Invalid("Tags 200 and 541 give two dates.")
        return str(fields[541])
    require(fields, 200)
    terms = rulebook(selectors.open_day()).terms.get(fields[55].upper()) if 541 in fields else None
    if terms and not terms.by_month:
        return str(fields[541])
    return "-".join(filter(None, (fields[200][:4], fields[200][4:6], fields[200][6:])))


def _right(fields: Fields) -> str:
    """Many engines of this version say it only in the CFI code."""
    said = {RIGHTS[one] for one in (fields.get(201), fields.get(461, "")[:2]) if one in RIGHTS}
    if len(said) > 1:
        raise Invalid("Tags 201 and 461 disagree on whether it is a put or a call.")
    return "".join(said)


def _is_swap(code: str) -> bool:
    product = rulebook(selectors.open_day()).products.get(code.upper())
    return bool(product and product.is_swap)


def decision(trade: Trade) -> Body:
    """A TradeCaptureReportAck."""
    is_rejected = trade.status == Trade.Status.REJECTED or not trade.decided_at
    return [
        *((571, trade.reference), (487, NEW), (150, EXEC_TYPES[trade.status]), (939, int(is_rejected))),
        (751, REJECT_REASONS.get(trade.reason, 99) if is_rejected else None),
        *_instrument(trade),
        (60, trade.decided_at),
        (58, _reason(trade)),
    ]


def mended(fields: Fields, trade: Trade) -> Body:
    asked = action(fields)
    done = "H" if asked == CANCEL else "G"
    return [(571, fields[571]), (487, asked), (150, done), (572, fields[572]), (939, 0), *_instrument(trade)]


def refusal(fields: Fields, refused: Refused) -> Body:
    return [
        *((571, fields[571]), (487, action(fields)), (150, "8"), (572, fields.get(572)), (939, 1)),
        *((751, REJECT_REASONS.get(refused.code, 99)), (55, fields.get(55, NONE))),
        (58, " ".join([f"{refused.code}:", refused.message, *refused.details[:1]])),
    ]


def of_trade(trade: Trade) -> Body:
    """For its venue, as it stands now."""
    return [
        *((571, trade.reference), (487, NEW), (829, SUBTYPES.get(trade.source))),
        *((150, EXEC_TYPES[trade.status]), (570, True), *_instrument(trade), (916, trade.start)),
        *((32, trade.quantity), (31, trade.price), (75, clock.local(trade.received_at).date())),
        *((60, trade.time or trade.received_at), (552, 2)),
        *((54, BUY), (37, trade.reference), (1, trade.buyer), (58, _reason(trade))),
        *((54, SELL), (37, trade.reference), (1, trade.seller)),
    ]


def of_leg(leg: Leg, *, is_asked: bool) -> Body:
    """For a member. An annulment is an opposite leg in the books, and here the cancel of the side that it undoes."""
    undoes = leg.kind in (Leg.Kind.ANNULMENT, Leg.Kind.REVERSAL)
    is_traded = undoes or leg.kind == Leg.Kind.TRADE
    trade = leg.trade.reference if leg.trade else None
    when: datetime | None = (leg.trade.time or leg.trade.received_at) if leg.trade and is_traded else None
    return [
        *((571, f"L{leg.pk}"), (487, CANCEL if undoes else NEW), (828, 0 if is_traded else 3)),
        *(
            (830, None if is_traded else leg.kind),
            (150, "H" if undoes else "F"),
            (880, trade),
            (570, is_asked),
        ),
        *(*_instrument(leg.series), (916, leg.series.start), (32, abs(leg.quantity)), (31, leg.price)),
        *((75, leg.date), (60, when or clock.at(leg.date, time.min)), (552, 1)),
        *(
            (54, BUY if (leg.quantity > 0) != undoes else SELL),
            (37, trade or f"L{leg.pk}"),
            (1, leg.account.code),
        ),
        (797, True),
    ]


def _instrument(of: Trade | Series) -> Body:
    try:
        expiry = (541, date.fromisoformat(of.expiry))
    except ValueError:
        expiry = (200, of.expiry.replace("-", ""))  # type: ignore[assignment]
    product = of.product_id if isinstance(of, Series) else of.product
    return [(55, product), expiry, (201, {"P": 0, "C": 1}.get(of.right)), (202, of.strike)]


def _reason(trade: Trade) -> str:
    if trade.status == Trade.Status.ANNULLED and not trade.decided_at:
        return "annulled: It was annulled before it was decided."
    return f"{trade.reason}: {trade.detail}" if trade.reason else ""
