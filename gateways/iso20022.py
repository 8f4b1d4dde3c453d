"""ISO 20022 messages: pacs.009 and sese.023 going out, pacs.002 and sese.025 coming in."""

import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from django.conf import settings
from lxml import etree
from lxml.builder import ElementMaker

from core import clock, money
from core.errors import Invalid
from gateways.models import Reply, Transfer

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"
MAX_BYTES = 2**20
CASH_OUTCOMES = {
    "ACSC": Reply.Outcome.CONFIRMED,
    "ACCC": Reply.Outcome.CONFIRMED,
    "RJCT": Reply.Outcome.REFUSED,
}


class Answer(NamedTuple):
    reference: str
    outcome: str
    reason: str = ""
    quantity: Decimal | None = None  # of securities; None in an answer about cash


def write(transfer: Transfer) -> bytes:
    is_cash = transfer.asset == money.CASH
    namespace = NAMESPACE + ("pacs.009.001.08" if is_cash else "sese.023.001.11")
    x = ElementMaker(namespace=namespace, nsmap={None: namespace})
    body = _payment(x, transfer) if is_cash else _instruction(x, transfer)
    return etree.tostring(x.Document(body), xml_declaration=True, encoding="UTF-8", pretty_print=True)


def read(content: bytes) -> list[Answer]:
    """It expands no entity and fetches nothing, and refuses a document that declares any."""
    if len(content) > MAX_BYTES:
        raise Invalid(f"It is over {MAX_BYTES // 2**20} MB.")
    try:
        root = etree.fromstring(
            content, etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
        )
    except etree.XMLSyntaxError as error:
        raise Invalid(f"It is not XML: {error.msg}") from None
    if root.getroottree().docinfo.doctype:
        raise Invalid("It has a document type declaration.")
    kind = (etree.QName(root).namespace or "").removeprefix(NAMESPACE)[:8]
    answers = list(
        _statuses(root) if kind == "pacs.002" else _confirmations(root) if kind == "sese.025" else ()
    )
    if not answers or not all(answer.reference for answer in answers):
        raise Invalid("It is no pacs.002 or sese.025 that names an instruction.")
    return answers


def _payment(x: Any, transfer: Transfer) -> Any:
    payer = transfer.agent or transfer.member
    assert payer
    sides = [
        (payer.name, payer.bic, payer.cash_account),
        ("Contraparte", settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT),
    ]
    parties = []
    for role, (name, bic, account) in zip(
        ("Dbtr", "Cdtr"), sides if transfer.direction == "in" else sides[::-1], strict=True
    ):
        parties.append(x(role, x.FinInstnId(*([x.BICFI(bic)] if bic else []), x.Nm(_text(name, 140)))))
        parties += [x(f"{role}Acct", x.Id(x.Othr(x.Id(_text(account, 34)))))] if account else []
    sent_at = clock.local(transfer.sent_at)
    return x.FICdtTrf(
        x.GrpHdr(
            x.MsgId(transfer.reference),
            x.CreDtTm(sent_at.isoformat()),
            x.NbOfTxs("1"),
            x.SttlmInf(x.SttlmMtd("CLRG")),
        ),
        x.CdtTrfTxInf(
            x.PmtId(x.InstrId(transfer.reference), x.EndToEndId(transfer.reference)),
            x.IntrBkSttlmAmt(f"{transfer.quantity:.2f}", Ccy=money.CASH),
            x.IntrBkSttlmDt(sent_at.date().isoformat()),
            x.SttlmPrty("URGT" if transfer.priority == 1 else "NORM"),
            *parties,
            x.RmtInf(x.Ustrd(_text(transfer.description, 140))),
        ),
    )


def _instruction(x: Any, transfer: Transfer) -> Any:
    assert transfer.member
    holder, receiving = transfer.agent or transfer.member, transfer.direction == "in"
    who = x.AnyBIC(holder.bic) if holder.bic else x.NmAndAdr(x.Nm(_text(holder.name, 140)))
    named = (
        x.ISIN(transfer.isin)
        if transfer.isin
        else x.OthrId(x.Id(transfer.asset[:35]), x.Tp(x.Prtry("NEMOTECNICO")))
    )
    return x.SctiesSttlmTxInstr(
        x.TxId(transfer.reference),
        x.SttlmTpAndAddtlParams(x.SctiesMvmntTp("RECE" if receiving else "DELI"), x.Pmt("FREE")),
        x.TradDtls(x.SttlmDt(x.Dt(x.Dt(clock.local(transfer.sent_at).date().isoformat())))),
        x.FinInstrmId(named),
        x.QtyAndAcctDtls(
            x.SttlmQty(x.Qty(x("FaceAmt" if transfer.is_nominal else "Unit", money.plain(transfer.quantity))))
        ),
        x.SttlmParams(
            x.Prty(x.Nmrc(f"{transfer.priority:04}")),
            x.SctiesTxTp(x.Cd("TRAD" if transfer.is_trade else "COLI" if receiving else "COLO")),
        ),
        x(
            "DlvrgSttlmPties" if receiving else "RcvgSttlmPties",
            x.Pty1(x.Id(who), x.SfkpgAcct(x.Id(transfer.member.code[:35]))),
        ),
    )


def _statuses(root: Any) -> Iterator[Answer]:
    transactions = root.findall("{*}FIToFIPmtStsRpt/{*}TxInfAndSts")
    for status in transactions or root.findall("{*}FIToFIPmtStsRpt/{*}OrgnlGrpInfAndSts"):
        reference = (
            _find(status, "OrgnlEndToEndId") or _find(status, "OrgnlInstrId") or _find(status, "OrgnlMsgId")
        )
        outcome = CASH_OUTCOMES.get(_find(status, "TxSts") or _find(status, "GrpSts"), Reply.Outcome.PENDING)
        yield Answer(
            reference,
            outcome,
            f"{_find(status, 'StsRsnInf/Rsn/*')} {_find(status, 'StsRsnInf/AddtlInf')}".strip(),
        )


def _confirmations(root: Any) -> Iterator[Answer]:
    for confirmation in root.findall("{*}SctiesSttlmTxConf"):
        try:
            quantity = Decimal(_find(confirmation, "QtyAndAcctDtls/SttldQty/Qty/*"))
        except InvalidOperation:
            quantity = Decimal("NaN")
        if not quantity.is_finite():
            raise Invalid("It gives no settled quantity.")
        yield Answer(_find(confirmation, "TxIdDtls/AcctOwnrTxId"), Reply.Outcome.CONFIRMED, quantity=quantity)


def _find(element: Any, path: str) -> str:
    return str(element.findtext("/".join("{*}" + step for step in path.split("/"))) or "").strip()


def _text(text: str, length: int) -> str:
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)[:length]
