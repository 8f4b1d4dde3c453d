"""What a bank and a depository write."""

from functools import cache

from lxml import etree

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"
HEADER = "<MsgId>M1</MsgId><CreDtTm>2023-11-20T10:00:00</CreDtTm>"
TERMS = "<SttlmParams><SctiesTxTp><Cd>COLI</Cd></SctiesTxTp></SttlmParams>"


@cache
def _schema(path):
    return etree.XMLSchema(file=str(path))


def validate(shared, content):
    document = etree.fromstring(content)
    name = etree.QName(document).namespace.rpartition(":")[2]
    _schema(shared / f"iso20022/{name}.xsd").assertValid(document)


def tag(path, value):
    """Nothing, if there is no value."""
    names = path.split("/")
    opening, closing = "".join(f"<{one}>" for one in names), "".join(f"</{one}>" for one in names[::-1])
    return "" if value in (None, "") else f"{opening}{value}{closing}"


def document(kind, name, *body):
    return f'<Document xmlns="{NAMESPACE}{kind}">{tag(name, "".join(body))}</Document>'


def envelope(*documents):
    header = f'<AppHdr xmlns="{NAMESPACE}head.001.001.02"><BizMsgIdr>M1</BizMsgIdr></AppHdr>'
    return tag("Envelope", "".join(header + one for one in documents))


def report(*parts):
    return document("pacs.002.001.10", "FIToFIPmtStsRpt", tag("GrpHdr", HEADER), *parts)


def group(reference, code=None, count=None, total=None, of="pacs.009.001.08"):
    values = {"OrgnlMsgId": reference, "OrgnlMsgNmId": of, "OrgnlNbOfTxs": count, "OrgnlCtrlSum": total}
    return tag(
        "OrgnlGrpInfAndSts", "".join(map(tag, values, values.values(), strict=True)) + tag("GrpSts", code)
    )


def payment(reference, code=None, *, why=None, amount=None, currency="COP", parties="", by="OrgnlEndToEndId"):
    stated = f'<IntrBkSttlmAmt Ccy="{currency}">{amount}</IntrBkSttlmAmt>' if amount else ""
    said = tag(by, reference) + tag("TxSts", code) + tag("StsRsnInf/Rsn/Cd", why)
    return tag("TxInfAndSts", said + tag("OrgnlTxRef", stated + parties))


def party(role, bic=None, account=None, name=None):
    known = tag("BICFI", bic) + tag("Nm", name)
    return tag(f"{role}/Agt/FinInstnId", known) + tag(f"{role}Acct/Id/Othr/Id", account)


def status(reference, code="ACSC", **stated):
    return report(payment(reference, code, **stated))


def payment_return(reference, amount, currency="COP", to=None):
    chain = to and party("Dbtr", name="A bank") + party("Cdtr", to)
    returned = f'<RtrdIntrBkSttlmAmt Ccy="{currency}">{amount}</RtrdIntrBkSttlmAmt>{tag("RtrChain", chain)}'
    return document(
        "pacs.004.001.09",
        "PmtRtr",
        tag("GrpHdr", HEADER + tag("NbOfTxs", 1) + tag("SttlmInf/SttlmMtd", "CLRG")),
        tag("TxInf", tag("OrgnlEndToEndId", reference) + returned + tag("RtrRsnInf/Rsn/Cd", "AC04")),
    )


def confirmation(
    reference,
    quantity,
    *,
    movement="RECE",
    pay="FREE",
    unit="Unit",
    isin=None,
    code=None,
    holder=None,
    part=None,
    before=None,
    remaining=None,
    number=None,
):
    names = tag("AcctOwnrTxId", reference) + tag("AcctSvcrTxId", number)
    security = tag("ISIN", isin) + tag("OthrId", code and tag("Id", code) + tag("Tp/Prtry", "NEMOTECNICO"))
    quantities = {"SttldQty/Qty": quantity, "PrevslySttldQty": before, "RmngToBeSttldQty": remaining}
    return document(
        "sese.025.001.11",
        "SctiesSttlmTxConf",
        tag("TxIdDtls", names + tag("SctiesMvmntTp", movement) + tag("Pmt", pay)),
        tag("AddtlParams/PrtlSttlm", part),
        tag("TradDtls/FctvSttlmDt/Dt/Dt", "2023-11-20"),
        f"<FinInstrmId>{security}</FinInstrmId>",
        tag("QtyAndAcctDtls", "".join(tag(f"{name}/{unit}", one) for name, one in quantities.items())),
        TERMS,
        tag("DlvrgSttlmPties/Pty1/Id/AnyBIC", holder),
    )


def advice(reference, state, why, quantity=None):
    details = quantity and (
        f"<FinInstrmId/>{tag('SttlmQty/Qty/Unit', quantity)}{tag('SttlmDt/Dt/Dt', '2023-11-20')}"
        f"{tag('SctiesMvmntTp', 'RECE')}{tag('Pmt', 'FREE')}{TERMS}"
    )
    return document(
        "sese.024.001.14",
        "SctiesSttlmTxStsAdvc",
        tag("TxId/AcctOwnrTxId", reference),
        tag(f"{state}/Rsn/Cd/Cd", why),
        tag("TxDtls", details),
    )
