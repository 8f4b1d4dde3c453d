"""What the bank and the depository write: replies in the odd ways that they have, and each day's statements."""

from decimal import Decimal

from core.money import CASH
from tests.gateways import camt

CENTAVO = Decimal("0.01")
HEADER = '<AppHdr xmlns="urn:iso:std:iso:20022:tech:xsd:head.001.001.02"><BizMsgIdr>1</BizMsgIdr></AppHdr>'


def document(chance, kind, body):
    text = f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:{kind}.001.{chance.choice((10, 11, 12))}">{body}</Document>'
    return "reply.xml", f"<Envelope>{HEADER}{text}</Envelope>" if chance.random() < 0.2 else text


def replies(chance, order):
    """Now and then a false confirmation comes first, even of an order that is refused."""
    write, quantity = status if order.asset == CASH else settlement, order.quantity
    false = [write(chance, order, "confirmed", quantity + CENTAVO if order.asset == CASH else -quantity)]
    true = [write(chance, order, order.outcome, quantity)]
    if order.asset != CASH and order.outcome == "confirmed" and abs(quantity) > 2 and chance.random() < 0.3:
        first = abs(quantity) // 3
        parts = [(0, first), (first, abs(quantity) - first)]
        true = [write(chance, order, "confirmed", quantity, part) for part in chance.sample(parts, 2)]
    return false * (chance.random() < 0.1) + true * (1 + (chance.random() < 0.05))


def status(chance, order, outcome, amount):
    reference, code = order.transfer.reference, "ACSC" if outcome == "confirmed" else "RJCT"
    original = f'<OrgnlTxRef><IntrBkSttlmAmt Ccy="COP">{abs(amount)}</IntrBkSttlmAmt></OrgnlTxRef>'
    group = (
        f"<OrgnlGrpInfAndSts><OrgnlMsgId>{reference}</OrgnlMsgId><GrpSts>{code}</GrpSts></OrgnlGrpInfAndSts>"
    )
    named, own = f"<OrgnlEndToEndId>{reference}</OrgnlEndToEndId>", f"<TxSts>{code}</TxSts>"
    unnamed = f"<OrgnlInstrId>{reference}</OrgnlInstrId><OrgnlEndToEndId>NOTPROVIDED</OrgnlEndToEndId>"
    before, said = chance.choice((("", named + own), ("", unnamed + own), (group, named)))
    body = f"<FIToFIPmtStsRpt>{before}<TxInfAndSts>{said}{original}</TxInfAndSts></FIToFIPmtStsRpt>"
    return document(chance, "pacs.002", body)


def settlement(chance, order, outcome, quantity, part=None):
    named = f"<AcctOwnrTxId>{order.transfer.reference}</AcctOwnrTxId>"
    if outcome == "refused":
        body = f"<SctiesSttlmTxStsAdvc><TxId>{named}</TxId><PrcgSts><Rjctd/></PrcgSts></SctiesSttlmTxStsAdvc>"
        return document(chance, "sese.024", body)
    before, settled = part or (0, abs(quantity))
    unit = "FaceAmt" if order.transfer.is_nominal else "Unit"
    around = (
        f"<PrevslySttldQty><{unit}>{before}</{unit}></PrevslySttldQty>"
        f"<RmngToBeSttldQty><{unit}>{abs(quantity) - before - settled}</{unit}></RmngToBeSttldQty>"
    )
    body = (
        f"<SctiesSttlmTxConf><TxIdDtls>{named}<SctiesMvmntTp>{'RECE' if quantity > 0 else 'DELI'}</SctiesMvmntTp>"
        f"</TxIdDtls><QtyAndAcctDtls><SttldQty><Qty><{unit}>{settled}</{unit}></Qty></SttldQty>"
        f"{around if part else ''}</QtyAndAcctDtls></SctiesSttlmTxConf>"
    )
    return document(chance, "sese.025", body)


def payment_return(chance, order):
    body = (
        f"<PmtRtr><TxInf><OrgnlEndToEndId>{order.transfer.reference}</OrgnlEndToEndId>"
        f'<RtrdIntrBkSttlmAmt Ccy="COP">{abs(order.quantity)}</RtrdIntrBkSttlmAmt></TxInf></PmtRtr>'
    )
    return document(chance, "pacs.004", body)


def statements(chance, since, day, held, payments):
    """Batched or not, in one page or two, in any order, and perhaps twice. Each payment is an amount, a reference and whether it came back."""
    plain = [(amount, reference) for amount, reference, is_back in payments if not is_back]
    batch = [one for one in plain if one[0] > 0 and one[1] and chance.random() < 0.3]
    entries = [camt.entry(one) for one in plain if one not in batch] + [camt.entry(*batch)] * bool(batch)
    entries += [
        camt.entry((amount, named), is_reversal=True) for amount, named, is_back in payments if is_back
    ]
    entries += [camt.entry((777, "TOMORROW"), status="PDNG")] * (chance.random() < 0.2)
    pages = [entries[::2], entries[1::2]] if chance.random() < 0.3 else [entries]
    balances = held[CASH] - sum(one[0] for one in payments), held[CASH]
    given = {"since": since, "opens": chance.choice(("OPBD", "PRCD"))}
    files = [
        ("statement.xml", camt.statement(day, *balances, *page, page=(number, number == len(pages)), **given))
        for number, page in enumerate(pages, 1)
    ]
    if rows := [f"{asset},{quantity},{day}" for asset, quantity in sorted(held.items()) if asset != CASH]:
        files.append(("holdings.csv", "\n".join(["asset,quantity,date", *rows])))
    chance.shuffle(files)
    return files + files[: chance.random() < 0.2]
