"""What a reply says of an order: pacs.002 and pacs.004 for cash, and sese.024 and sese.025 for securities."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from core.errors import Invalid
from gateways.iso20022.documents import every, first, flag, messages, number, references, text, texts
from gateways.models import Reply, Transfer

Outcome = Reply.Outcome
CASH_OUTCOMES = {"ACSC": Outcome.CONFIRMED, "ACCC": Outcome.CONFIRMED, "RJCT": Outcome.REFUSED}
DUPLICATE = {"AM05", "DUPL", "DU01", "DU02", "DU03", "DU04", "DU05"}
DUPLICATE_INSTRUCTION = "REFE"
NOT_ORDERS = ("pacs.004", "pacs.007", "camt.")  # returns, reversals and cancellations quote an order too
ORIGINALS = ("OrgnlEndToEndId", "OrgnlInstrId", "OrgnlTxId", "OrgnlGrpInf/OrgnlMsgId")
MOVEMENTS = {"RECE": Transfer.Direction.IN, "DELI": Transfer.Direction.OUT}


class Party(NamedTuple):
    role: str  # "from" or "to"
    bic: str = ""
    account: str = ""
    name: str = ""


class Answer(NamedTuple):
    """What it leaves empty, it does not state."""

    reference: str
    outcome: str
    reason: str = ""
    quantity: Decimal | None = None  # of securities; None in an answer about cash
    also: tuple[str, ...] = ()  # its other references
    is_cash: bool | None = None
    amounts: tuple[tuple[Decimal, str], ...] = ()  # each with its currency, if it names one
    direction: str = ""
    isin: str = ""
    codes: tuple[str, ...] = ()  # the security's other names
    is_nominal: bool = False
    parties: tuple[Party, ...] = ()
    is_part: bool = False
    leaves_more: bool = False  # it says that something is still to settle
    before: Decimal | None = None  # of a part, what had been settled
    remaining: Decimal | None = None
    digest: str = ""
    doubt: str = ""  # why it cannot be believed, whatever the order
    fault: str = ""  # why it cannot be read


Reading = Callable[[], Answer]


def read(content: bytes) -> list[Answer]:
    return answers(messages(content))


def answers(found: list[tuple[str, Any]]) -> list[Answer]:
    """One that cannot be read has a `fault`. If none can, the file is refused."""
    given = []
    for kind, body in found:
        for named, reading in READERS[kind](body) if kind in READERS else ():
            try:
                if not named:
                    raise Invalid("It names no instruction.")
                given.append(reading()._replace(reference=named[0], also=named[1:]))
            except Invalid as error:
                given.append(Answer(named[0] if named else "", "", fault=error.message))
    if all(answer.fault for answer in given):
        raise Invalid(
            given[0].fault if given else "It is no pacs.002, pacs.004, sese.024, sese.025 or camt.053."
        )
    return given


def _payments(
    body: Any, transactions: str, groups: str, reading: Callable[[Any, Any, bool], Answer]
) -> Iterator[tuple[tuple[str, ...], Reading]]:
    """Each transaction with its group and whether it is that group's only one, and each group that lists none."""
    given = {text(group, "OrgnlMsgId").lower(): group for group in every(body, groups)}
    only = next(iter(given.values())) if len(given) == 1 else None
    found = []
    for one in every(body, transactions):
        named = references(one, *ORIGINALS)
        own = [given[name.lower()] for name in named if name.lower() in given]
        group = own[0] if own else None if text(one, ORIGINALS[-1]) else only
        # What a group says of a transaction, it says of its own message too.
        if not named or not (own or text(one, "TxSts", "RtrdIntrBkSttlmAmt")):
            named += references(group, "OrgnlMsgId")
        found.append((named, one, group))
    listed = Counter(group for _, _, group in found)
    for named, one, group in found:
        yield named, partial(reading, one, group, listed[group] == 1)
    for group in every(body, groups):
        if not listed[group]:
            yield references(group, "OrgnlMsgId"), partial(reading, None, group, True)


def _status(one: Any, group: Any, is_only: bool) -> Answer:
    own, shared = text(one, "TxSts"), text(group, "GrpSts")
    outcome = CASH_OUTCOMES.get(own or shared, Outcome.PENDING)
    why = _why(one, "StsRsnInf") or _why(group, "StsRsnInf")
    is_all = one is None or (is_only and text(group, "OrgnlNbOfTxs") in ("", "1"))
    totals = every(group, "OrgnlCtrlSum") if is_all else []
    about = text(one, "OrgnlGrpInf/OrgnlMsgNmId") or text(group, "OrgnlMsgNmId")
    doubt = ""
    if outcome == Outcome.REFUSED and DUPLICATE & {*why}:
        doubt = "It is refused as a repeat, so the first may have been paid."
    elif outcome != Outcome.PENDING and CASH_OUTCOMES.get(shared, outcome) != outcome:
        doubt = "Its own status and its group's disagree."
    elif about.lower().startswith(NOT_ORDERS):
        doubt = "It answers another message about the order, and not the order."
    return _of_cash(one, outcome, why, totals)._replace(doubt=doubt)


def _return(one: Any, group: Any, is_only: bool, *, body: Any) -> Answer:
    if one is None and not flag(body, "GrpHdr/GrpRtr"):
        raise Invalid("It returns no payment.")
    is_all = is_only and len(every(body, "TxInf")) <= 1 and len(every(body, "OrgnlGrpInf")) <= 1
    amounts = [
        *every(one, "RtrdIntrBkSttlmAmt"),
        *every(one, "OrgnlIntrBkSttlmAmt"),
        *(every(body, "GrpHdr/TtlRtrdIntrBkSttlmAmt") if is_all else ()),
    ]
    answer = _of_cash(one, Outcome.RETURNED, _why(one, "RtrRsnInf") or _why(group, "RtrRsnInf"), amounts)
    # Any bank on the way may send it back, but only to whoever paid.
    payer = payment_party(first(one, "RtrChain"), "Cdtr")._replace(role="from")
    return answer._replace(parties=(*answer.parties, payer))


def _why(element: Any, name: str) -> list[str]:
    return texts(element, f"{name}/Rsn/*", f"{name}/AddtlInf")


def _of_cash(one: Any, outcome: str, why: list[str], amounts: list[Any]) -> Answer:
    original = first(one, "OrgnlTxRef")
    amounts = [*amounts, *every(original, "IntrBkSttlmAmt"), *every(original, "Amt/InstdAmt")]
    return Answer(
        "",
        outcome,
        " ".join(why),
        is_cash=True,
        amounts=tuple((number(amount), amount.get("Ccy", "")) for amount in amounts),
        parties=(payment_party(original, "Dbtr"), payment_party(original, "Cdtr")),
    )


def payment_party(element: Any, name: str) -> Party:
    return Party(
        "from" if name == "Dbtr" else "to",
        text(element, *(f"{name}//{tag}" for tag in ("BICFI", "AnyBIC", "BIC", "BICOrBEI"))),
        text(element, f"{name}Acct/Id/Othr/Id", f"{name}Acct/Id/IBAN"),
        text(element, f"{name}/Nm", f"{name}/Pty/Nm", f"{name}//FinInstnId/Nm"),
    )


def _advice(body: Any) -> Answer:
    ended = first(body, "PrcgSts/Rjctd", "PrcgSts/Canc")
    states = ("PrcgSts", "IfrrdMtchgSts", "MtchgSts", "SttlmSts")
    why = texts(
        body,
        *(f"{state}//Rsn/{leaf}" for state in states for leaf in ("Cd/Cd", "Cd/Prtry/Id", "AddtlRsnInf")),
    )
    details = first(body, "TxDtls")
    answer = _of_securities(details, first(details, "SttlmQty/Qty/*"), text(details, "SctiesMvmntTp"))
    is_repeat = ended is not None and DUPLICATE_INSTRUCTION in why
    return answer._replace(
        outcome=Outcome.PENDING if ended is None else Outcome.REFUSED,
        reason=" ".join(why),
        doubt="It is refused as a repeat, so the first may have been paid." if is_repeat else answer.doubt,
    )


def _confirmation(body: Any) -> Answer:
    settled, before, remaining = (
        first(body, f"QtyAndAcctDtls/{name}/*")
        for name in ("SttldQty/Qty", "PrevslySttldQty", "RmngToBeSttldQty")
    )
    if settled is None:
        raise Invalid("It gives no settled quantity.")
    answer = _of_securities(body, settled, text(body, "TxIdDtls/SctiesMvmntTp"))
    if text(body, "AddtlParams/PreConf"):
        return answer._replace(
            outcome=Outcome.PENDING, reason=text(body, "AddtlParams/PreConf"), quantity=None
        )
    answer = answer._replace(
        before=None if before is None else number(before),
        remaining=None if remaining is None else number(remaining),
        digest=hashlib.sha256(" ".join(" ".join(body.itertext()).split()).encode()).hexdigest(),
    )
    mark = text(body, "AddtlParams/PrtlSttlm")
    return answer._replace(
        is_part=bool(mark or answer.before or answer.remaining),
        leaves_more=mark == "PAIN" if answer.remaining is None else answer.remaining > 0,
    )


def _of_securities(details: Any, quantity: Any, movement: str) -> Answer:
    parties = [
        Party(role, text(one, "Id/AnyBIC"), text(one, "SfkpgAcct/Id"), text(one, "Id/NmAndAdr/Nm"))
        for role, name in (("from", "DlvrgSttlmPties"), ("to", "RcvgSttlmPties"))
        for one in every(details, f"{name}/Pty1")
    ]
    is_paid_for = text(details, "Pmt", "TxIdDtls/Pmt") == "APMT"
    return Answer(
        "",
        Outcome.CONFIRMED,
        quantity=None if quantity is None else number(quantity),
        is_cash=False,
        direction=MOVEMENTS.get(movement, movement),
        isin=text(details, "FinInstrmId/ISIN"),
        codes=tuple(texts(details, "FinInstrmId/OthrId/Id")),
        is_nominal=quantity is not None and not quantity.tag.endswith("Unit"),
        parties=tuple(parties),
        doubt="It is against payment, and the order was free of payment." if is_paid_for else "",
    )


READERS: dict[str, Callable[[Any], Any]] = {
    "pacs.002": lambda body: _payments(body, "TxInfAndSts", "OrgnlGrpInfAndSts", _status),
    "pacs.004": lambda body: _payments(body, "TxInf", "OrgnlGrpInf", partial(_return, body=body)),
    "sese.024": lambda body: [(references(body, "TxId/AcctOwnrTxId"), partial(_advice, body))],
    "sese.025": lambda body: [(references(body, "TxIdDtls/AcctOwnrTxId"), partial(_confirmation, body))],
}
