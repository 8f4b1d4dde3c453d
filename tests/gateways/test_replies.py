"""A reply is believed only if it agrees with the order. B1 holds 50 of each kind of asset."""

import pytest

from clearing.trades.models import CorporateEvent
from collateral.models import Asset, Holding
from core import approvals, ledger, outbox
from core.audit import Change
from core.errors import Forbidden
from gateways.models import Reply, Transfer, Withheld
from gateways.models.link import FILES, SIMULATOR
from gateways.services import answers, inbox, interventions, references
from tests.gateways.messages import (
    advice,
    confirmation,
    document,
    envelope,
    group,
    party,
    payment,
    payment_return,
    report,
    status,
    validate,
)
from tests.house import day

ISIN, OTHER_ISIN = "US0378331005", "US5949181045"


def order(house, quantity=1000, asset="COP"):
    return house.request("B1", (asset, quantity)).transfer.reference


def state(reference):
    return Transfer.objects.get(reference=reference).status


def held(asset="COP"):
    return Holding.objects.get(account__code="B1", asset=asset).quantity


def test_the_messages_of_these_tests_validate(shared):
    parties = party("Dbtr", "BBBBCOBB", "6266", "B") + party("Cdtr", "HHHHCOBB")
    for content in (
        report(group("R", "ACSC", 1, 5), payment("R", "RJCT", why="AM04", amount=5, parties=parties)),
        payment_return("R", 5, to="HHHHCOBB"),
        confirmation("R", 5, isin=ISIN, code="ISA", holder="BBBBCOBB", part="PAIN", before=1, remaining=2),
        confirmation("R", 5, unit="FaceAmt", pay="APMT", movement="DELI", part="PARC", number=1),
        advice("R", "PrcgSts/Rjctd", "SAFE"),
        advice("R", "PrcgSts/Canc", "CANS"),
        advice("R", "SttlmSts/Pdg", "LACK", 5),
    ):
        validate(shared, content)


def test_a_payment_that_is_stated_wrongly_is_kept_for_staff(house, bank):
    ours, other = order(house), order(house)
    wrong = {
        "amount": status(ours, amount="999.00"),
        "amount refused": status(ours, "RJCT", amount="999.00"),
        "currency": status(ours, amount=1000, currency="USD"),
        "debtor": status(ours, parties=party("Dbtr", "XXXXCOBB")),
        "debtor's account": status(ours, parties=party("Dbtr", "BBBBCOBB", "6288")),
        "debtor's name": status(ours, parties=party("Dbtr", name="Member X")),
        "creditor": status(ours, parties=party("Cdtr", account="6288")),
        "direction": status(ours, parties=party("Dbtr", "HHHHCOBB") + party("Cdtr", "BBBBCOBB")),
        "kind": confirmation(ours, 1000),
        "group's sum": report(group(ours, "ACSC", 1, 999)),
        "sum of two": report(group(ours, "ACSC", 2, 2000)),
        "sum among groups": report(
            group(ours, "ACSC", 1, 999), group(other, "PDNG"), payment(other), payment(ours)
        ),
        "group's status": report(group(ours, "RJCT"), payment(ours, "ACSC")),
        "two orders": report(group(other, "ACSC"), payment(ours)),
        "a repeat refused": status(ours, "RJCT", why="AM05"),
        "a return refused": report(group("M0", of="pacs.004.001.09"), payment(ours, "RJCT")),
        "returned less": payment_return(ours, 999),
        "returned in dollars": payment_return(ours, 1000, "USD"),
        "returned to another": payment_return(ours, 1000, to="XXXXCOBB"),
    }
    for name, content in wrong.items():
        assert (name, bank(content), state(ours)) == (name, "contradicts", "sent")
    assert (held(), ledger.balance("bank")) == (50, 50)
    assert f"{ours} · Contradicts what is stored" in house.today()
    parties = party("Dbtr", "BBBBCOBBXXX", "6266", "MEMBER B S.A.") + party("Cdtr", "HHHHCOBB", "6200")
    assert (bank(status(ours, amount="1000.00000", parties=parties)), held()) == ("applied", 1050)
    house.verify()


def test_securities_that_are_stated_wrongly_are_kept_for_staff(house, bank):
    Asset.objects.filter(code="ISA").update(isin=ISIN)
    ours = order(house, 10, "ISA")
    for wrong in (
        {"movement": "DELI"},
        {"isin": OTHER_ISIN},
        {"code": "ECOPETROL"},
        {"unit": "FaceAmt"},
        {"holder": "XXXXCOBB"},
        {"pay": "APMT"},
        {"quantity": 11},
        {"quantity": 0},
        {"remaining": 1},
        {"part": "PAIN"},
    ):
        assert (wrong, bank(confirmation(ours, **{"quantity": 10} | wrong))) == (wrong, "contradicts")
    assert (bank(confirmation(order(house, 10, "ECOPETROL"), 10, isin=ISIN)), held("ISA")) == (
        "contradicts",
        50,
    )
    assert bank(confirmation(ours, 10, isin=ISIN, code="ISA", holder="BBBBCOBB")) == "applied"
    assert held("ISA") == 60
    house.verify()


def test_the_ways_in_which_banks_answer(house, bank):
    for outcome, write in (
        ("confirmed", lambda ours: report(group(ours, "ACSC"), payment(ours))),
        ("confirmed", lambda ours: report(group(ours, "ACSC"), payment("NOTPROVIDED"))),
        ("confirmed", lambda ours: report(group(ours, "ACSC", 1, "1000.00"))),
        ("confirmed", lambda ours: status(ours.upper(), "ACCC", by="OrgnlTxId")),
        ("confirmed", lambda ours: status(ours).replace(".001.10", ".001.03")),
        ("confirmed", lambda ours: envelope(status(ours).replace(".001.10", ".001.12")).encode("utf-16")),
        ("refused", lambda ours: report(group(ours, "PART"), payment(ours, "RJCT"))),
        ("sent", lambda ours: report(group(ours, "ACCP"), payment(ours))),
        ("returned", lambda ours: payment_return(ours, 1000, to="BBBBCOBB").replace(".001.09", ".001.10")),
    ):
        bank(content := write(ours := order(house)))
        assert state(ours) == outcome, content
    bank(confirmation(order(house, 10, "ISA"), 10).replace(".001.11", ".001.09"))
    assert (held(), held("ISA")) == (6050, 60)
    house.verify()


@pytest.mark.parametrize(
    ("case", "outcome"),
    [
        ("envelope", "confirmed"),
        ("notprovided", "confirmed"),
        ("group-rejects", "refused"),
        ("message-id-only", "refused"),
    ],
)
def test_the_shared_cases(house, connect, shared, monkeypatch, case, outcome):
    bank = connect()
    monkeypatch.setattr(references, "following", lambda purpose: "REF1")
    order(house)
    bank((shared / f"cases/files/iso-replies/{case}.xml").read_bytes())
    assert state("REF1") == outcome


def test_a_worker_without_the_folder_neither_sends_nor_answers(house, connect, settings, tmp_path):
    connect()
    sent = order(house, "1e11")
    settings.GATEWAY = SIMULATOR
    unsent = order(house, "1e11")
    house.at("10:01")
    outbox.attempt("gateways.poll")
    assert (state(sent), state(unsent), ledger.balance("bank")) == ("sent", "sent", 0)
    assert "CONTRAPARTE_GATEWAY_FOLDER" in house.today()
    settings.GATEWAY = FILES
    outbox.attempt("gateways.poll")
    outbox.drain()
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {sent, unsent}


def test_a_depository_says_why_it_waits_and_then_refuses(house, bank):
    ours, cancelled = order(house, 10, "ISA"), order(house, 10, "ISA")
    assert bank(advice(ours, "SttlmSts/Pdg", "LACK", 10)) == "none"
    house.at("10:29")
    assert "Unanswered" not in house.today()
    house.at("10:30")
    assert f"{ours} · LACK" in house.today()
    assert bank(advice(ours, "PrcgSts/Rjctd", "REFE")) == "contradicts"
    assert bank(advice(ours, "PrcgSts/Rjctd", "SAFE", 9)) == "contradicts"
    bank(advice(ours, "PrcgSts/Rjctd", "SAFE"), advice(cancelled, "PrcgSts/Canc", "CANS"))
    assert (state(ours), state(cancelled), held("ISA")) == ("refused", "refused", 50)
    assert "Unanswered" not in house.today()
    house.verify()


def test_parts_of_an_order_for_ten(house, bank):
    first, last = (4, {"before": 0, "remaining": 6}), (6, {"before": 4, "remaining": 0})
    more = {"part": "PAIN"}
    for effects, *parts in (
        ("part applied", first, last),
        ("part applied", last, first),
        ("part none applied none", first, first, last, last),
        ("part none", first, (4, {"remaining": 6, "number": 2})),
        ("part applied", (5, more), (5, {"part": "PARC"})),
        ("part part applied", (3, more | {"number": 1}), (3, more | {"number": 2}), (4, {"part": "PARC"})),
        ("part applied", first, (10, {})),
        ("part contradicts applied", first, (7, {"part": "PARC"}), last),
        ("part contradicts", first, (6, {"before": 2})),
        ("part contradicts", first, (5, {"before": 4, "remaining": 0})),
        ("part none contradicts", (5, more), (5, more), (5, more | {"number": 2})),
        ("part contradicts", (5, more), (5, {"before": 0, "remaining": 5})),
    ):
        ours, had = order(house, 10, "ISA"), held("ISA")
        found = [bank(confirmation(ours, quantity, **said)) for quantity, said in parts]
        assert (found, held("ISA") - had) == (effects.split(), 10 * ("applied" in effects)), parts
    house.verify()


def test_the_rest_of_an_order_waits_and_cannot_be_refused(house, bank):
    ours = order(house, 10, "ISA")
    bank(confirmation(ours, 4, remaining=6))
    assert bank(advice(ours, "SttlmSts/Pdg", "LACK", 6)) == "none"
    assert (bank(advice(ours, "PrcgSts/Canc", "CANS")), state(ours)) == ("contradicts", "sent")
    change = Change(house.user("operator"), "By telephone")
    proposal = interventions.propose_answer(Transfer.objects.get(reference=ours), "refused", change=change)
    assert "4.00 of 10.00 have settled." in proposal.effect


def test_a_split_while_a_part_is_settled(house, bank):
    house.change.save(CorporateEvent(underlying="ISA", date=day("2023-11-20"), factor=2, description="Split"))
    cases = {
        order(house, 10, "ISA"): rest
        for rest in (
            {"quantity": 12, "before": 8, "remaining": 0},
            {"quantity": 12, "part": "PARC"},
            {"quantity": 6, "before": 4, "remaining": 0},  # it settled before the split, and is told after
        )
    }
    bank(*(confirmation(ours, 4, remaining=6) for ours in cases))
    house.at("2023-11-21 08:00")
    for ours, rest in cases.items():
        assert bank(confirmation(ours, 4, remaining=6)) == "none"
        assert sum(answers.parts(Transfer.objects.get(reference=ours)).values()) == 8
        assert bank(confirmation(ours, **rest)) == "applied", rest
    assert held("ISA") == 2 * (50 + 30)
    house.verify()


def test_one_bad_answer_loses_no_other(house, bank, monkeypatch):
    bad, failing, *good = (order(house) for _ in range(5))
    take = answers.take
    monkeypatch.setattr(
        answers, "take", lambda one, via: take(one, via=via) and 1 / (one.reference != failing)
    )
    answered = [payment(bad, "ACSC", amount="1,000"), payment("NOTPROVIDED", "ACSC")]
    answered += [payment(one, "ACSC") for one in ("unknown", good[0], failing, good[1])]
    broken = document("camt.053.001.09", "BkToCstmrStmt", "<Stmt><Ntry><Amt>x</Amt></Ntry></Stmt>")
    bank(report(*answered), envelope(broken, status(good[2])))
    assert [state(one) for one in (bad, failing, *good)] == ["sent"] * 2 + ["confirmed"] * 3
    assert (Reply.objects.filter(effect="unreadable").count(), held()) == (4, 3050)
    house.verify()


def test_a_file_that_trips_the_reader_holds_up_no_other(house, bank, monkeypatch):
    ours, take = order(house), inbox.take
    monkeypatch.setattr(inbox, "take", lambda source, via: 1 / len(source.content) and take(source, via=via))
    assert (bank("", status(ours)), Reply.objects.filter(effect="unreadable").count()) == ("applied", 1)


def test_a_payment_to_a_party_with_no_account_is_held(house, bank, tmp_path):
    house.alter("B", bic="", cash_account="")
    request = house.request("B1", None, ("COP", 20))
    assert (request.transfer, Withheld.objects.get().reason) == (None, "no_account")
    assert "B has neither an account nor a BIC." in house.today()
    house.alter("B", cash_account="6266")
    house.at("10:01")
    [sent] = (tmp_path / "out").iterdir()
    assert (bank(status(sent.stem)), held()) == ("applied", 30)
    house.verify()


def test_recording_an_answer_takes_two_people(house, bank):
    ours, operator = order(house), house.browser("operator")
    address = f"/admin/gateways/transfer/{Transfer.objects.get(reference=ours).pk}/record_answer/"
    assert operator.post(address, {"outcome": "confirmed", "reason": "By telephone"}).status_code == 302
    with pytest.raises(Forbidden):
        approvals.approve(approvals.Proposal.objects.get(), by=operator.user)
    assert state(ours) == "sent"
    house.approve()
    assert (held(), bank(status(ours))) == (1050, "none")
    house.verify()
