"""The bank's statement, as camt.053. A positive amount came to the house."""

from decimal import Decimal


def signed(amount):
    side = "DBIT" if Decimal(amount) < 0 else "CRDT"
    return f'<Amt Ccy="COP">{abs(Decimal(amount)):.2f}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def entry(*payments, status="BOOK", is_reversal=False, total=None, number=""):
    """Each payment is an amount and a reference. Several make a batch."""
    details = "".join(
        f"<TxDtls><Refs><EndToEndId>{reference or 'NOTPROVIDED'}</EndToEndId></Refs>{signed(amount)}</TxDtls>"
        for amount, reference in payments
    )
    return (
        f"<Ntry>{signed(total or sum(Decimal(amount) for amount, _ in payments))}"
        f"<RvslInd>{str(is_reversal).lower()}</RvslInd><Sts><Cd>{status}</Cd></Sts>"
        f"{number and f'<AcctSvcrRef>{number}</AcctSvcrRef>'}<BkTxCd/><NtryDtls>{details}</NtryDtls></Ntry>"
    )


def statement(day, opening, closing, *entries, page=(1, True), opens="OPBD", since=None, name=None):
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{signed(amount)}<Dt><Dt>{day}</Dt></Dt></Bal>"
        for code, amount in ((opens, opening), ("CLBD" if page[1] else "ITBD", closing))
    )
    span = (
        f"<FrToDt><FrDtTm>{since}T00:00:00</FrDtTm><ToDtTm>{day}T23:59:59</ToDtTm></FrToDt>" if since else ""
    )
    return (
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.09"><BkToCstmrStmt>'
        f"<GrpHdr><MsgId>{day}-{page[0]}</MsgId><CreDtTm>{day}T23:59:59</CreDtTm></GrpHdr>"
        f"<Stmt><Id>{name or day}</Id>"
        f"<StmtPgntn><PgNb>{page[0]}</PgNb><LastPgInd>{str(page[1]).lower()}</LastPgInd></StmtPgntn>{span}"
        f"<Acct><Id><Othr><Id>620001</Id></Othr></Id><Ccy>COP</Ccy></Acct>{balances}{''.join(entries)}"
        "</Stmt></BkToCstmrStmt></Document>"
    )
