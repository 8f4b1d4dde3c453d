import pytest
from lxml import etree

from collateral.models import Asset, Request
from gateways.models import Transfer
from members.models import Agent
from tests.gateways.messages import confirmation, status, validate


def test_every_message_validates(house, bank, shared, tmp_path, settings):
    settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT = "AAAACOBB", "620001"
    house.alter("B", bic="", cash_account="620003")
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
        status("R", "ACSC"),
        confirmation("R", 5),
    ):
        validate(shared, content)


def test_a_payment_goes_out_as_text_and_its_replies_count_once(house, bank, tmp_path):
    house.alter("B", name="<Nm>B & Co</Nm>")
    reference = house.request("B1", ("COP", "100.50")).transfer.reference
    sent = etree.parse(tmp_path / f"out/{reference}.xml")
    found = [sent.findtext(f".//{{*}}{name}") for name in ("IntrBkSttlmAmt", "SttlmPrty", "Nm")]
    assert found == ["100.50", "URGT", "<Nm>B & Co</Nm>"]
    effects = [bank(status(reference, code)) for code in ("PDNG", "ACSC", "ACSC", "ACSP", "RJCT")]
    assert (effects, str(house.cover("B1").position)) == (
        ["none", "applied", "none", "none", "contradicts"],
        "150.50",
    )
    assert bank(status("unknown", "ACSC")) == "unmatched"
    assert "unknown · Matches no transfer" in house.browser("operator").get("/admin/").text


def test_securities_are_confirmed_only_in_full_and_by_their_own_message(house, bank):
    reference = house.request("B1", ("ISA", 5)).transfer.reference
    replies = (
        status(reference, "ACSC"),
        confirmation(reference, 4),
        confirmation(reference, 5),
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
        lambda text: confirmation("R", "sNaN"),
    ],
)
def test_a_hostile_or_malformed_reply_is_set_aside(house, bank, tmp_path, spoil):
    reference = house.request("B1", ("COP", 5)).transfer.reference
    assert bank(spoil(status(reference, why="AM04"))) == "unreadable"
    assert (
        Transfer.objects.get(reference=reference).status,
        len(list((tmp_path / "unreadable").iterdir())),
    ) == ("sent", 1)
