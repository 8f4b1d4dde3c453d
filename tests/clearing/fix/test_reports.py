import re
from datetime import timedelta

import pytest
from django.utils import timezone

from clearing.fix import dictionary
from clearing.fix.models import Due, FixSession
from clearing.fix.services import dues
from clearing.trades.models import Leg, Trade
from clearing.trades.services import amendments, intake
from core import clock, outbox
from tests.catalog import ROOT
from tests.faults.machinery import Machinery, seeds
from tests.fix import Engine, cut, kinds, report
from tests.house import D, day, moment

MANUAL = (ROOT / "docs/fix.md").read_text()
FUTURE = "TRM 2023-12"


def answered(venue, *bodies):
    at_once = venue.raw(*(venue.write("AE", body) for body in bodies))
    outbox.drain()
    return at_once + venue.wait()


def codes(answers):
    return [(one[571], one[939], one.get(751), one.get(58, "").split(":")[0]) for one in answers]


def test_a_trade_is_answered_once_it_is_decided(house, venue):
    assert venue.send("AE", report("T1")) == [] and venue.wait() == []
    outbox.drain()
    assert cut(venue.wait(), 35, 571, 150, 939, 55, 200, 60) == [
        ("AR", "T1", "F", "0", "TRM", "202312", "20231120-15:00:00.000")
    ]
    assert house.positions("A1") == {FUTURE: 10} and venue.wait() == []
    assert Trade.objects.get().time == moment("2023-11-20 10:00")


def test_each_report_of_a_run_gets_its_own_reason(house, venue):
    house.trade(FUTURE, 1, 4100, id="TAKEN")
    answers = answered(
        venue,
        report("T1"),
        report("TAKEN"),
        report("T2", buyer="NOBODY"),
        report("T3", "TRM 2031-01"),
        report("T4", price=9000),
        report("T5", quantity="1.5"),
        report("T6", price=-1),
        report("T 7"),
        report("T8").replace("54=2", "54=1"),
        report("T9", more="150=H|"),
        report("T10", more="572=T1|"),
        report("T11", more="423=9|"),
        report("T12", "NDF 2024-01-15", more="200=20240116|"),
        report("T13", "NDF 2024-01-15", 100_000),
    )
    assert sorted(codes(answers)) == sorted(
        [
            ("T1", "0", None, ""),
            ("TAKEN", "1", "99", "id_conflict"),
            ("T2", "1", "1", "unknown_account"),
            ("T3", "1", "2", "series_not_listed"),
            ("T4", "1", "99", "price_out_of_band"),
            *(
                (reference, "1", "99", "invalid")
                for reference in ("T5", "T6", "T 7", "T8", "T9", "T10", "T11", "T12")
            ),
            ("T13", "1", "99", "insufficient_collateral"),
        ]
    )
    assert house.positions("A1") == {FUTURE: 11}


def test_the_same_id_is_the_same_trade_by_fix_and_by_the_api(house, venue):
    assert codes(answered(venue, report("T1"), report("T1"))) == [("T1", "0", None, "")] * 2
    venue.send("AE", report("T1"), header="97=Y|")
    assert codes(venue.wait()) == [("T1", "0", None, "")]
    same = {
        "id": "T1",
        "product": "TRM",
        "expiry": "2023-12",
        "quantity": 10,
        "price": "4100",
        "buyer": "A1",
        "seller": "B1",
    }
    assert house.api("venue").post("trades/", same | {"time": "2023-11-20T10:00:00-05:00"}).status_code == 200
    assert house.positions("A1") == {FUTURE: 10}


def test_with_a_month_and_a_date_the_product_says_which_counts(venue):
    answered(venue, report("T1", more="541=20231213|"), report("T2", "NDF 2024-01-15", more="200=202401|"))
    assert dict(Trade.objects.values_list("reference", "expiry")) == {"T1": "2023-12", "T2": "2024-01-15"}


def test_an_options_right_may_come_in_its_cfi_code(venue):
    call = report("T1", "TRM-OPT 2023-12 4100 C", price=60)
    answers = answered(
        venue,
        call.replace("201=1|", "461=OCXXXX|"),
        call.replace("T1", "T2").replace("201=1|", "461=OPECCS|"),
        call.replace("T1", "T3").replace("201=1|", "201=1|461=OCXXXX|"),
        call.replace("T1", "T4").replace("201=1|", "201=1|461=OPXXXX|"),
    )
    assert dict(Trade.objects.values_list("reference", "right")) == {"T1": "C", "T2": "P", "T3": "C"}
    assert ("T4", "1", "99", "invalid") in codes(answers)


def test_what_venues_usually_add_is_no_reason_to_refuse(house, venue):
    more = "854=1|202=0|461=FXXXXX|38=25|454=1|455=X|456=4|768=1|769=20231120-15:00:00|770=1|797=N|"
    body = report("T1", more=more).replace("1=A1|", "1=A1|12=1500|13=3|136=1|137=90|138=COP|139=4|")
    answers = answered(venue, body, report("T2"), "571=C|487=1|572=T2|58=A mistake|")
    assert cut(answers, 571, 939) == [("T1", "0"), ("T2", "0"), ("C", "0")]
    assert house.positions("A1") == {FUTURE: 10}


def test_a_request_for_any_day_is_answered(venue):
    for far in ("00010101", "99991231"):
        assert cut(venue.send("AD", f"568=R|569=0|580=1|75={far}|"), 35, 748) == [("AQ", "0")]


def test_a_trade_cancelled_before_it_was_decided_is_not_said_to_be_done(house, venue):
    venue.send("AE", report("T1"))
    Trade.objects.update(reason=Trade.SET_ASIDE, detail="It is set aside.")
    answers = answered(venue, "571=C|487=1|572=T1|")
    assert cut(answers, 571, 150, 939, 58) == [
        ("C", "H", "0", None),
        ("T1", "H", "1", "annulled: It was annulled before it was decided."),
    ]
    assert house.positions("A1") == {}


def test_a_decision_waits_for_its_venue_and_one_that_is_set_aside_holds_up_no_other(venue):
    venue.raw(venue.write("AE", report("T1")), venue.write("AE", report("T2")))
    Trade.objects.filter(reference="T1").update(reason=Trade.SET_ASIDE)
    venue.drop()
    outbox.drain()
    assert kinds(venue.log_on()) == ["A"] and cut(venue.wait(), 571) == [("T2",)]
    assert Due.objects.get().trade.reference == "T1"


def test_an_unforeseen_error_refuses_only_its_own_report(house, venue, monkeypatch):
    submit = intake.submit
    monkeypatch.setattr(
        intake,
        "submit",
        lambda venue, drafts: (
            submit(venue=venue, drafts=drafts) if all(one.reference != "T2" for one in drafts) else 1 / 0
        ),
    )
    answers = answered(venue, *(report(f"T{n}") for n in (1, 2, 3)))
    assert sorted(codes(answers)) == [
        ("T1", "0", None, ""),
        ("T2", "1", "99", "failed"),
        ("T3", "0", None, ""),
    ]


def test_cancel_and_replace_are_the_venues_mends(house, venue):
    house.prices("2023-11-17", {FUTURE: 4100})
    cancel, replace = "571=C1|487=1|572=T1|", report("T3", quantity=4, more="487=2|572=T2|")
    answers = answered(venue, report("T1"), report("T2"), cancel, replace, cancel, replace)
    mends = [("C1", "T1", "H", "0"), ("T3", "T2", "G", "0")]
    assert cut(answers, 571, 572, 150, 939) == [
        ("T1", None, "F", "0"),
        ("T2", None, "F", "0"),
        *mends,
        *mends,
    ]
    assert house.positions("A1") == {FUTURE: 4}
    refused = answered(
        venue,
        report("T4", price=9000, more="487=2|572=T3|"),
        "571=C2|856=6|572=NONE|",
        "571=C3|487=0|856=6|572=T3|",
    )
    assert [one[3] for one in codes(refused)] == ["price_out_of_band", "not_found", "invalid"]
    house.close({FUTURE: 4100})
    assert codes(answered(venue, "571=C4|487=1|572=T3|")) == [("C4", "1", "99", "too_late")]
    assert house.positions("A1") == {FUTURE: 4} and Trade.objects.count() == 3
    house.verify()


def test_trades_after_a_close_or_before_a_late_one_are_answered(house, venue):
    house.prices("2023-11-20", {FUTURE: 4100})
    intake.open_books()
    clock.set_to(moment("2023-11-21 10:00"))  # and the day before has not closed
    assert answered(venue, report("T1")) == []
    house.at("10:01")
    assert codes(venue.wait()) == [("T1", "0", None, "")]
    house.close({FUTURE: 4100})
    assert codes(answered(venue, report("T2"), report("T1"))) == [
        ("T2", "1", "99", "outside_hours"),
        ("T1", "0", None, ""),
    ]
    assert house.positions("A1") == {FUTURE: 10}


def test_a_venue_can_ask_for_a_days_reports(house, venue, monkeypatch):
    other = type(house.venue).objects.create(code="OTHER", name="Other")
    intake.submit(venue=other, drafts=[house.draft(FUTURE, 1, 4100, id="THEIRS")])
    answered(venue, report("T1"), report("T2", buyer="NOBODY"), report("T3"), "571=C|487=1|572=T3|")
    house.submit(FUTURE, 2, "4100.5", id="API")
    monkeypatch.setattr(dues, "PAGE", 3)
    assert cut(venue.send("AD", "568=R|569=0|"), 35, 568, 748, 749, 750) == [("AQ", "R", "4", "0", "0")]
    assert cut(venue.send("AD", "568=S|569=0|"), 750, 58) == [
        ("2", "busy: The last request is still being answered.")
    ]
    answers = venue.wait()
    venue.log_on()
    answers += venue.wait()
    assert cut(answers, 568, 571, 150, 31, 912) == [
        ("R", "T1", "F", "4100", "N"),
        ("R", "T2", "8", "4100", "N"),
        ("R", "T3", "H", "4100", "N"),
        ("R", "API", "A", "4100.5", "Y"),
    ]
    assert answers[1].all(1) == ["NOBODY", "B1"] and answers[1][58].startswith("unknown_account")
    assert cut(venue.send("AD", "568=R|569=0|580=1|75=20231117|"), 748, 750) == [("0", "1")]
    assert cut(venue.send("AD", "568=R|569=0|571=THEIRS|"), 748, 750) == [("0", "1")]
    assert cut(venue.send("AD", "568=R|569=2|"), 749, 750) == [("8", "2")]


def test_asking_takes_the_scope_to_read(peer):
    venue = peer(scopes=["trades"])
    venue.log_on()
    assert cut(venue.send("AD", "568=R|569=0|"), 749, 750) == [("9", "2")]


def test_a_member_is_copied_its_own_sides_and_never_a_counterparty(house, peer):
    house.account("AD", "A", "daily")
    house.trade(FUTURE, 9, 4100, id="BEFORE")
    members = {code: peer(code) for code in "ANB"}
    for one in members.values():
        one.log_on()
    members["N"].drop()
    house.trade(FUTURE, 5, 4100, "N1", "B1", id="T1")
    house.trade(FUTURE, 3, 4101, "B1", "AD", id="T2")
    assert house.answer(FUTURE, 1, 9000) == "price_out_of_band"
    sold = Leg.objects.get(account__code="AD")
    amendments.allocate(user=house.user("signer", "A"), leg=sold, target=house["A2"], quantity=3)
    house.annul("T2")
    members["N"].log_on()
    copies = {code: one.wait() for code, one in members.items()}
    assert {code: cut(own, 880, 1, 54, 32, 150, 830) for code, own in copies.items()} == {
        "N": [("T1", "N1", "1", "5", "F", None)],
        "B": [
            ("T1", "B1", "2", "5", "F", None),
            ("T2", "B1", "1", "3", "F", None),
            ("T2", "B1", "1", "3", "H", None),
        ],
        "A": [
            ("T1", "N1", "1", "5", "F", None),
            ("T2", "AD", "2", "3", "F", None),
            ("T2", "AD", "1", "3", "F", "allocation"),
            ("T2", "A2", "2", "3", "F", "allocation"),
            ("T2", "A2", "2", "3", "H", None),
        ],
    }
    assert {one[552] for own in copies.values() for one in own} == {"1"}
    assert cut(members["B"].send("AD", "568=R|569=0|"), 748) == [("4",)]
    assert cut(members["B"].wait(), 880, 1) == [(trade, "B1") for trade in ("BEFORE", "T1", "T2", "T2")]
    assert codes(members["B"].send("AE", report("MINE"))) == [("MINE", "1", "3", "forbidden")]
    assert codes(members["B"].send("AE", "571=C|487=1|572=T1|")) == [("C", "1", "3", "forbidden")]


def test_no_copy_is_kept_for_a_member_that_has_stayed_away(house, peer):
    peer("A").log_on()
    FixSession.objects.update(heard_at=timezone.now() - timedelta(days=31))
    house.trade(FUTURE, 1, 4100)
    assert not Due.objects.exists()


def test_the_manual_lists_every_tag():
    def tags(layout):
        for tag, reader in layout.tags.items():
            yield from (tag, *(tags(reader) if isinstance(reader, dictionary.Layout) else ()))

    taken = {
        tag
        for layout in (dictionary.Layout(dictionary.HEADER), *dictionary.BODIES.values())
        for tag in tags(layout)
    }
    assert taken - {*map(int, re.findall(r"\b\d+\b", re.sub(r"`[^`]*`", "", MANUAL)))} == set()


def test_the_manuals_example_of_each_family_is_accepted(house, venue):
    house.fund()
    house.fixings("2023-11-17", {"ECOPETROL": 2500, "COLCAP": 1100, "IBR-ON": "12.3", "USD-RATE": "5.3"})
    house.fixings("2023-11-18", {"TRM": 4080})
    house.fixings("2023-11-01", {"DURATION:TFIT16280428": "3.8"})
    house.prices("2023-11-17", {"TRM-OPT 2023-12 4100 C": 16})
    house.at("11:30")
    examples = re.findall(r"^(55=\S+) +(.+)$", MANUAL, re.M)
    sides = "75=20231120|60=20231120-15:00:00|552=2|54=1|37=O1|1=A1|54=2|37=O2|1=B1|"
    answers = answered(venue, *(f"571=E{n}|570=N|{body}{sides}" for n, (body, _) in enumerate(examples)))
    assert [one.get(58) for one in answers] == [None] * len(examples)
    assert {leg.series.product.family for leg in Leg.objects.all()} == set(
        Leg.objects.first().series.product.Family.values
    )
    swap, forward = Trade.objects.get(product="OIS-IBR"), Trade.objects.get(product="NDF")
    assert (swap.start, swap.price, forward.expiry, forward.source) == (
        day("2023-11-22"),
        D("12.25"),
        "2024-01-15",
        "recouponed",
    )


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", seeds(metafunc.config, [1]))


@pytest.mark.slow
def test_no_crash_loses_a_trade_or_books_it_twice(house, seed):
    """The acceptor dies between two queries, or with messages numbered and unsent."""
    machinery = Machinery(seed)
    machinery.LONGEST_FUSE, chance = 6, machinery.luck
    venue, member = Engine(house.token("venue")), Engine(house.token("viewer", "A"), "A")
    member.exchange(machinery)
    held, asked = {}, []
    for number in range(25):
        frames = []
        for reference in (f"T{number}-{n}" for n in range(chance.randint(1, 3))):
            if held and chance.random() < 0.15:
                held.pop(old := chance.choice(sorted(held)))
                frames.append(venue.queue("AE", f"571={reference}|487=1|572={old}|"))
            else:
                held[reference] = chance.randint(1, 9)
                frames.append(venue.queue("AE", report(reference, quantity=held[reference])))
            asked.append(reference)
        venue.exchange(machinery, *frames)
        outbox.drain()
        member.exchange(machinery)
    venue.exchange(machinery)
    venue.drop(), member.drop()
    assert sorted(cut(venue.received, 571, 939)) == sorted((reference, "0") for reference in asked)
    copied = sum(int(one[32]) * (1 if one[150] == "F" else -1) for one in member.received)
    assert house.positions("A1")[FUTURE] == sum(held.values()) == copied and len(member.received) == len(
        asked
    )
    assert machinery.faults["interrupted"] > 5
    house.verify()
