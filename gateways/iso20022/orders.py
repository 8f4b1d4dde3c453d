"""Orders as messages: pacs.009 for cash, and sese.023 for securities."""

from typing import Any

from django.conf import settings
from lxml import etree
from lxml.builder import ElementMaker

from core import clock, money
from gateways.iso20022.documents import NAMESPACE, fitted
from gateways.models import Transfer


def write(transfer: Transfer) -> bytes:
    is_cash = transfer.asset == money.CASH
    namespace = NAMESPACE + ("pacs.009.001.08" if is_cash else "sese.023.001.11")
    x = ElementMaker(namespace=namespace, nsmap={None: namespace})
    body = _payment(x, transfer) if is_cash else _instruction(x, transfer)
    return etree.tostring(x.Document(body), xml_declaration=True, encoding="UTF-8", pretty_print=True)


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
        parties.append(x(role, x.FinInstnId(*([x.BICFI(bic)] if bic else []), x.Nm(fitted(name, 140)))))
        parties += [x(f"{role}Acct", x.Id(x.Othr(x.Id(fitted(account, 34)))))] if account else []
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
            x.RmtInf(x.Ustrd(fitted(transfer.description, 140))),
        ),
    )


def _instruction(x: Any, transfer: Transfer) -> Any:
    assert transfer.member
    holder, receiving = transfer.agent or transfer.member, transfer.direction == "in"
    who = x.AnyBIC(holder.bic) if holder.bic else x.NmAndAdr(x.Nm(fitted(holder.name, 140)))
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
