import pytest
from lxml import etree

from collateral.models import Asset, Request
from core import outbox
from gateways.models import Reply, Transfer
from gateways.services import gateway
from members.models import Agent

STATUS = """<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pacs.002.001.10"><FIToFIPmtStsRpt>
<GrpHdr><MsgId>1</MsgId><CreDtTm>2023-11-20T10:00:00</CreDtTm></GrpHdr>
<TxInfAndSts><OrgnlEndToEndId>{}</OrgnlEndToEndId><TxSts>{}</TxSts><StsRsnInf><Rsn><Cd>AM04</Cd></Rsn></StsRsnInf></TxInfAndSts>
</FIToFIPmtStsRpt></Document>"""
CONFIRMATION = """<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.025.001.11"><SctiesSttlmTxConf>
<TxIdDtls><AcctOwnrTxId>{}</AcctOwnrTxId><SctiesMvmntTp>RECE</SctiesMvmntTp><Pmt>FREE</Pmt></TxIdDtls>
<TradDtls><FctvSttlmDt><Dt><Dt>2023-11-20</Dt></Dt></FctvSttlmDt></TradDtls><FinInstrmId/>
<QtyAndAcctDtls><SttldQty><Qty><Unit>{}</Unit></Qty></SttldQty></QtyAndAcctDtls>
<SttlmParams><SctiesTxTp><Cd>COLI</Cd></SctiesTxTp></SttlmParams></SctiesSttlmTxConf></Document>"""


@pytest.fixture
def bank(house, settings, tmp_path, django_capture_on_commit_callbacks):
    """Switches to the file gateway, and returns a way to drop a reply in its inbox."""

    def reply(content):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in/reply.xml").write_bytes(content if isinstance(content, bytes) else content.encode())
        with django_capture_on_commit_callbacks(execute=True):
            gateway().poll()
        outbox.drain()
        assert not list((tmp_path / "in").iterdir())
        return Reply.objects.first().effect

    for asset in ("COP", "ISA", "TFIT16280428"):
        house.deposit("B1", 50, asset)
    settings.GATEWAY, settings.GATEWAY_FOLDER = "gateways.files.gateway", tmp_path
    return reply


def validate(shared, content):
    document = etree.fromstring(content)
    name = etree.QName(document).namespace.rpartition(":")[2]
    etree.XMLSchema(file=str(shared / f"iso20022/{name}.xsd")).assertValid(document)


def test_every_message_validates(house, bank, shared, tmp_path, settings):
    settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT = "AAAACOBB", "620001"
    house.alter("B", cash_account="620003")
    Asset.objects.filter(code="ISA").update(isin="US0378331005")
    agent = Agent.objects.create(
        code="K", name="K", bic="KKKKCOBB", cash_account="620002", is_payment_agent=True, is_custodian=True
    )
    for fields in ({"name": "<b>&Ñ\x07" * 25}, {"payment_agent": agent, "custodian": agent}):
        house.alter("B", **fields)
        for asset in ("COP", "ISA", "TFIT16280428"):
            house.request("B1", (asset, 5))
            house.request("B1", None, (asset, 5))
    written = list((tmp_path / "out").iterdir())
    assert len(written) == 12
    for content in (
        *(path.read_bytes() for path in written),
        STATUS.format("R", "ACSC"),
        CONFIRMATION.format("R", 5),
    ):
        validate(shared, content)


def test_a_payment_goes_out_as_text_and_its_replies_count_once(house, bank, tmp_path):
    house.alter("B", name="<Nm>B & Co</Nm>")
    reference = house.request("B1", ("COP", "100.50")).transfer.reference
    sent = etree.parse(tmp_path / f"out/{reference}.xml")
    found = [sent.findtext(f".//{{*}}{name}") for name in ("IntrBkSttlmAmt", "SttlmPrty", "Nm")]
    assert found == ["100.50", "URGT", "<Nm>B & Co</Nm>"]
    effects = [bank(STATUS.format(reference, status)) for status in ("PDNG", "ACSC", "ACSC", "ACSP", "RJCT")]
    assert (effects, str(house.cover("B1").position)) == (
        ["none", "applied", "none", "none", "contradicts"],
        "150.50",
    )
    assert bank(STATUS.format("unknown", "ACSC")) == "unmatched"
    assert "unknown · Matches no transfer" in house.browser("operator").get("/admin/").text


def test_securities_are_confirmed_only_in_full_and_by_their_own_message(house, bank):
    reference = house.request("B1", ("ISA", 5)).transfer.reference
    replies = (
        STATUS.format(reference, "ACSC"),
        CONFIRMATION.format(reference, 4),
        CONFIRMATION.format(reference, 5),
    )
    assert [bank(reply) for reply in replies] == ["contradicts", "contradicts", "applied"]
    assert Request.objects.first().status == "settled"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:-20],
        lambda text: b"\x00\xff\xfe" + text.encode(),
        lambda text: "",
        lambda text: text.replace("pacs.002", "camt.054"),
        lambda text: text + " " * 2**20,
        lambda text: (
            '<!DOCTYPE d [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>' + text.replace("AM04", "&b;")
        ),
        lambda text: '<!DOCTYPE d [<!ENTITY a SYSTEM "beside.txt">]>' + text.replace("AM04", "&a;"),
        lambda text: "<a>" * 5000 + "</a>" * 5000,
        lambda text: CONFIRMATION.format("R", "sNaN"),
    ],
)
def test_a_hostile_or_malformed_reply_is_set_aside(house, bank, tmp_path, spoil):
    reference = house.request("B1", ("COP", 5)).transfer.reference
    assert bank(spoil(STATUS.format(reference, "ACSC"))) == "unreadable"
    assert (
        Transfer.objects.get(reference=reference).status,
        len(list((tmp_path / "unreadable").iterdir())),
    ) == ("sent", 1)
