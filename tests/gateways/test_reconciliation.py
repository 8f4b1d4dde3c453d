"""The bank's statement and the depository's holdings against the books. On 2023-11-21, B owes A 5,000,000."""

import json
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import etree

from clearing.day.services import verify
from clearing.mends.services import breaks as booking
from collateral.models import Asset, Investment
from collateral.services import requests
from core import approvals, clock, ledger, outbox
from core.audit import Change
from core.errors import Conflict, Refused
from core.models import Book, Proposal
from gateways import tally
from gateways.models import Break, Link, Reply, SimulatedEntry, Statement, Transfer
from gateways.models.link import FILES
from gateways.services import interventions, link, references, restoring, transfers
from settlement.models import Obligation
from tests.gateways.camt import entry, statement

FUTURE, MONDAY, TUESDAY = "TRM 2023-12", "2023-11-20", "2023-11-21"
HELD = 2 * 10**12


@pytest.fixture
def post(house, settings, tmp_path, django_capture_on_commit_callbacks):
    """A funded house that has moved to the file gateway, and a way to put files in its inbox."""

    def deliver(*contents, name="{}.xml"):
        for number, content in enumerate(contents):
            (tmp_path / "in" / name.format(number)).write_text(content)
        with django_capture_on_commit_callbacks(execute=True):
            transfers.gateway().poll()
        outbox.drain()

    house.fund()
    house.deposit("A1", 700, "ISA")
    (tmp_path / "in").mkdir()
    settings.GATEWAY, settings.GATEWAY_FOLDER = FILES, tmp_path
    link.claim(FILES)
    for code in "AB":
        house.alter(code, cash_account=f"62-{code}")
    return deliver


def found():
    return list(Break.objects.filter(ended_at=None).order_by("pk").values_list("kind", "amount"))


def ordered(house, amount, account="B1"):
    return house.request(account, ("COP", amount)).transfer.reference


def confirmed(house, amount):
    transfers.receive(reference=(reference := ordered(house, amount)), outcome="confirmed", via=FILES)
    outbox.drain()
    return reference


def monday(moved, *entries, **more):
    return statement(MONDAY, HELD, HELD + Decimal(moved), *entries, **more)


def collateral(house, account):
    return ledger.balance("position", account) * -1 - 10**12


def test_the_statements_of_these_tests_are_valid(shared):
    text = monday(3, entry((1, "A"), (2, ""), number="7"), entry((-1, "B"), is_reversal=True), since=MONDAY)
    etree.XMLSchema(file=str(shared / "iso20022/camt.053.001.09.xsd")).assertValid(etree.fromstring(text))


def test_books_that_were_never_reconciled_start_with_no_break(house, post):
    post(monday(0))
    post("asset,quantity\nISA,700", name="holdings.csv")
    assert (
        Statement.objects.filter(first_day__lte=MONDAY, name__in=[MONDAY, "holdings.csv"]).count(),
        found(),
    ) == (2, [])
    house.verify()


@pytest.mark.parametrize("opens", ["OPBD", "PRCD"])
def test_a_booked_entry_confirms_its_order_and_a_pending_one_does_not(house, post, opens):
    first, second, third, fourth = (ordered(house, amount) for amount in (100, 20, 3, 4000))
    entries = (
        entry((100, first.upper())),
        entry((20, second), (3, third)),
        entry((4000, fourth), status="PDNG"),
    )
    post(monday(123, *entries, opens=opens))
    assert (collateral(house, "B1"), Transfer.objects.get(status="sent").reference) == (123, fourth)
    house.verify()


def test_an_opening_balance_that_does_not_lead_to_the_closing_one(post):
    post(statement(MONDAY, HELD - 5, HELD, opens="PRCD"))
    assert found() == [("sums", 5)]


@pytest.mark.parametrize("amount", ["999.99", "1000.01", "-1000"])
def test_an_entry_with_another_amount_or_direction_confirms_nothing(house, post, amount):
    post(monday(amount, entry((amount, ordered(house, 1000)))))
    assert (collateral(house, "B1"), found()) == (0, [("unknown", Decimal(amount))])
    assert ledger.balance(Book.SUSPENSE) == -Decimal(amount)


def test_a_batch_that_does_not_add_up_confirms_nothing(house, post):
    post(monday(29, entry((10, ordered(house, 10)), (20, ordered(house, 20)), total=29)))
    assert (collateral(house, "B1"), found()) == (0, [("unknown", 29)])


def test_an_order_that_the_bank_books_twice_is_credited_once(house, post):
    reference = ordered(house, 50)
    post(monday(100, entry((50, reference)), entry((50, reference))))
    assert (collateral(house, "B1"), found()) == (50, [("unknown", 50)])


def test_a_reversal_undoes_its_payment_or_the_unknown_money(house, post):
    reference = confirmed(house, 80)
    entries = [entry((80, reference)), entry((9, "STRAY"))]
    post(
        monday(0, entry((-80, reference), is_reversal=True), entry((-9, "STRAY"), is_reversal=True), *entries)
    )
    assert (collateral(house, "B1"), Transfer.objects.get(reference=reference).status) == (0, "returned")
    assert ledger.balance(Book.SUSPENSE) == 0
    house.verify()


def test_a_debit_balance_is_negative(post):
    post(statement(MONDAY, -7, -7))
    assert found() == [("balance", -HELD - 7)]


def test_pages_wait_for_each_other_and_a_repeat_changes_nothing(house, post):
    pages = [
        monday(30, entry((size, ordered(house, size))), page=(size // 10, size == 20)) for size in (20, 10)
    ]
    post(pages[0], pages[0])
    assert collateral(house, "B1") == 0
    post(pages[1], *pages)
    assert (collateral(house, "B1"), Statement.objects.filter(name=MONDAY).get().entries.count()) == (30, 2)
    house.verify()


def test_a_statement_that_comes_again_with_other_figures_is_not_believed(house, post):
    post(monday(0))
    post(monday(6, entry((6, ordered(house, 6)))))
    assert (collateral(house, "B1"), found()) == (0, [("version", None)])


def test_a_statement_that_never_comes_is_a_break_until_it_does(house, post):
    house.at(f"{TUESDAY} 08:59")
    outbox.attempt("gateways.poll")
    assert found() == []
    house.at("09:01")
    outbox.attempt("gateways.poll")
    assert sorted(Break.objects.values_list("source", "kind")) == [("bank", "late"), ("depository", "late")]
    post(monday(0))
    post(f"asset,quantity,date\nISA,700,{MONDAY}", name="holdings.csv")
    house.verify()


def test_yesterday_s_statement_is_matched_after_this_morning_s_payments(house, post):
    house.trade(FUTURE, 10, 4100)
    house.close({FUTURE: 4110})
    house.at(f"{TUESDAY} 07:00")
    debit = Obligation.objects.get(member__code="B").transfer.reference
    transfers.receive(reference=debit, outcome="confirmed", via=FILES)
    outbox.drain()
    post(monday(0))
    assert found() == []
    credit = Obligation.objects.get(member__code="A").transfer.reference
    post(statement(TUESDAY, HELD, HELD, entry((5_000_000, debit)), entry((-5_000_000, credit))))
    assert Obligation.objects.get(member__code="A").round.status == "settled"
    house.verify()


def test_a_confirmed_deposit_that_the_bank_lacks_cannot_be_taken_out(house, post):
    reference = confirmed(house, 500)
    post(monday(0))
    assert (found(), house.release("B1", 500)) == ([("missing", -500)], "unreconciled")
    house.at(f"{TUESDAY} 08:00")
    post(statement(TUESDAY, HELD, HELD + 500, entry((500, reference))))
    assert (found(), collateral(house, "B1")) == ([], 500)


def test_interest_is_matched_by_its_amount_once_the_books_learn_of_it(house, post):
    post(monday(44, entry((44, ""))))
    assert found() == [("unknown", 44)]
    house.alter("A", invests_cash=True)
    Investment.objects.create(date=MONDAY, interest=44)
    house.close()
    assert (found(), ledger.balance(Book.SUSPENSE), ledger.balance(Book.BANK)) == ([], 0, HELD + 44)


def test_a_break_stands_everywhere_until_two_people_explain_it(house, post):
    post(monday("0.01"))
    house.at("2023-11-21 08:00")
    one, auditor = Break.objects.get(), house.api("auditor")

    def shown():
        gauges = auditor.generic("GET", "/metrics/").text.splitlines()
        is_counted = any(line.startswith("contraparte_breaks_open 1") for line in gauges)
        return ["Days open: 1" in house.today(), is_counted, "reconciliation" in dict(verify.breaches())]

    operator = house.browser("operator")
    assert "0.01" in operator.get("/admin/gateways/break/").text
    operator.post(f"/admin/gateways/break/{one.pk}/explain/", {"reason": "The bank rounds"})
    assert (found(), shown()) == ([("balance", Decimal("0.01"))], [True] * 3)
    house.approve()
    assert shown() == [False] * 3
    post(statement(TUESDAY, HELD + Decimal("0.01"), HELD + Decimal("0.03")))
    assert found() == [("balance", Decimal("0.02"))]  # only what is new


@pytest.mark.parametrize(
    ("to", "account", "expected"),
    [("house", "", (300, 0, 0)), ("collateral", "A1", (0, 300, 0)), ("payment", "A1", (0, 0, 300))],
)
def test_unknown_money_waits_in_suspense_until_two_people_book_it(house, post, to, account, expected):
    post(monday(300, entry((300, "FROM MEMBER A"))))
    assert (ledger.balance(Book.SUSPENSE), collateral(house, "A1")) == (-300, 0)
    given = {"to": to, "account": account, "reason": "The bank's letter"}
    house.browser("operator").post(f"/admin/gateways/break/{Break.objects.get().pk}/book/", given)
    assert found() == [("unknown", 300)]
    house.approve()
    house.close()
    booked = -ledger.balance(Book.ERRORS), collateral(house, "A1"), sum(house.cash("A1").values())
    assert (booked, ledger.balance(Book.SUSPENSE)) == (expected, 0)
    house.verify()


def test_a_missing_deposit_is_taken_back_once(house, post):
    confirmed(house, 500)
    post(monday(0))
    one, change = Break.objects.get(), Change(house.user("operator"), "It never came")
    late = interventions.propose_explanation(one, change=change)
    house.agree(booking.propose, one, "collateral", "B1")
    with pytest.raises(Conflict):
        approvals.approve(late, by=house.user("operator"))
    with pytest.raises(Conflict):
        house.agree(booking.propose, one, "collateral", "B1")
    house.at(f"{TUESDAY} 08:00")
    post(statement(TUESDAY, HELD, HELD))
    assert (collateral(house, "B1"), ledger.balance(Book.BANK)) == (0, HELD)
    house.verify()


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("asset,quantity\nISA,699", [-1]),
        ("Activo;Cantidad\nisa;700\nECOPETROL;5", [5]),
        ("asset,quantity\nECOPETROL,0", [-700]),
        ("asset,quantity\nISA,730", []),  # the deposit that is under way has settled
        ("asset,quantity\nISA,731", [1]),
    ],
)
def test_holdings_that_differ(house, post, table, expected):
    house.request("A1", ("ISA", 30))
    post(table, name="holdings.csv")
    assert found() == [("balance", amount) for amount in expected]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("h.csv", "asset,quantity\nISA,700\nISA,1", "each security once"),
        ("h.csv", "asset,quantity\nISA,-1", "at least zero"),
        ("s.xml", statement("2023-11-22", 0, 0), "has not come"),
        ("s.xml", statement("2023-11-17", 0, 0), "reconciled from 2023-11-20"),
        ("s.xml", monday(1, entry((1, "A"))).replace('"COP">1.00', '"USD">1.00'), "in USD"),
        ("s.xml", monday(0).replace("<Ccy>COP", "<Ccy>USD"), "another account"),
        ("s.xml", monday(0).replace("CLBD", "CLAV"), "closing booked balance"),
        ("s.xml", monday(0).replace(">true<", ">Yes<"), "neither true nor false"),
    ],
)
def test_a_bad_statement_is_set_aside_whole(post, name, content, cause):
    post(content, name=name)
    assert cause in Reply.objects.first().reason
    assert not Statement.objects.exists()


def test_staff_load_the_statement_with_a_second_person_and_the_holdings_alone(house, post):
    operator = house.browser("operator")

    def load(kind, name, text):
        return operator.post(
            "/admin/import/", {"kind": kind, "file": SimpleUploadedFile(name, text.encode())}
        )

    load("statement", "s.xml", monday(70, entry((70, ordered(house, 70)))))
    assert (collateral(house, "B1"), Statement.objects.count()) == (0, 0)
    house.approve()
    assert collateral(house, "B1") == 70
    assert "1.00 ISA less than in the books" in load("holdings", "h.csv", "asset,quantity\nISA,699").text


def test_a_statements_lines_read_to_the_letter_as_waiting_proposals_hold_them(house, post):
    told = entry((6, "")).replace("</Ntry>", "<AddtlNtryInf>Rent</AddtlNtryInf></Ntry>")
    file = SimpleUploadedFile("s.xml", monday(1011, entry((1000, "R1")), entry((5, "")), told).encode())
    house.browser("operator").post("/admin/import/", {"kind": "statement", "file": file})
    assert Proposal.objects.get(kind="import").effect[2:5] == ["1,000.00 · R1", "5.00 ·", "6.00 ·  Rent"]


def test_the_simulators_state_each_day_from_their_own_tallies(house):
    house.fund()
    house.deposit("A1", 700, "ISA")
    house.close()
    assert sorted(Statement.objects.values_list("source", "closing")) == [
        ("bank", HELD),
        ("depository", None),
    ]
    house.verify()
    lie = [ledger.Posting(Book.BANK, "", Decimal("0.01")), ledger.Posting(Book.ERRORS, "", Decimal("-0.01"))]
    ledger.post(key="lie", day=Link.objects.get().since, description="Never paid", postings=lie)
    house.at(f"{TUESDAY} 19:00")
    assert found() == [("missing", Decimal("-0.01"))]


def test_a_shut_gate_opens_only_once_the_statements_are_in(house, post):
    operator = house.browser("operator")
    operator.post("/admin/gateways/link/1/shut_gate/", {"reason": "The books were restored by other means"})
    assert house.release("A1", 5) == "restored"
    assert "statement of 2023-11-20 has not come" in operator.get("/admin/gateways/link/1/change/").text
    with pytest.raises(Refused):
        house.agree(restoring.propose_opening)
    post(monday(0))
    post("asset,quantity\nISA,700", name="holdings.csv")
    house.agree(restoring.propose_opening)
    assert house.release("A1", 5) == "releasing"


def test_a_statement_that_comes_after_the_next_accounts_for_that_one_s_gap(house, post):
    reference = ordered(house, 60)
    house.at(f"{TUESDAY} 08:00")
    post(statement(TUESDAY, HELD + 69, HELD + 69))
    assert found() == [("balance", 69)]
    post(monday(69, entry((60, reference)), entry((9, "STRAY"))))
    assert (found(), collateral(house, "B1")) == ([("unknown", 9)], 60)


def test_a_missing_deposit_that_has_come_back_is_not_taken_again(house, post):
    transfer = Transfer.objects.get(reference=confirmed(house, 500))
    post(monday(0))
    house.at(f"{TUESDAY} 08:00")
    house.agree(interventions.propose_answer, transfer, "returned")
    with pytest.raises(Conflict):
        house.agree(booking.propose, Break.objects.get(), "collateral", "B1")
    post(statement(TUESDAY, HELD, HELD))
    assert (found(), collateral(house, "B1")) == ([], 0)


def test_holdings_may_name_an_isin_that_no_transfer_had(post):
    Asset.objects.filter(code="ISA").update(isin="COE15PA00026")
    post("isin,saldo\nCOE15PA00026,700", name="holdings.csv")
    assert (Statement.objects.count(), found()) == (1, [])


def test_a_later_attempt_that_only_the_bank_knows_confirms_the_order_and_can_come_back(house, post):
    second = references.stem(ordered(house, 40)) + "2"
    restoring.shut()
    post(monday(40, entry((40, second))))
    assert (found(), collateral(house, "B1")) == ([], 40)
    house.at(f"{TUESDAY} 08:00")
    post(statement(TUESDAY, HELD + 40, HELD, entry((-40, second), is_reversal=True)))
    assert (found(), collateral(house, "B1")) == ([], 0)


def test_releases_since_the_backup_must_be_booked_before_the_gate_opens(house, post):
    restoring.shut()
    post(monday(-1000, entry((-1000, references.following("a lost release")))))
    post("asset,quantity\nISA,600", name="holdings.csv")
    for one in Break.objects.all():
        house.agree(interventions.propose_explanation, one)
    for one in Break.objects.all():
        with pytest.raises(Conflict):
            house.agree(restoring.propose_opening)
        house.agree(booking.propose, one, "collateral", "A1")
    house.agree(restoring.propose_opening)
    assert (collateral(house, "A1"), ledger.balance("position", "A1", "ISA")) == (-1000, -600)


def test_holdings_that_the_backup_held_do_not_open_the_gate(house, post):
    post("asset,quantity\nISA,700", name="holdings.csv")
    house.at("11:00")
    restoring.shut()
    post(monday(0))
    assert [*restoring.obstacles(link.current())] == [f"The depository's statement of {MONDAY} has not come."]
    post("asset,quantity\nISA,700", name="holdings.csv")
    house.agree(restoring.propose_opening)


def test_securities_that_restored_books_hold_back_may_have_gone(house, post):
    requests.place(account=house["A1"], by=house.change.actor, outgoing=("ISA", Decimal(100)))
    restoring.shut()
    outbox.drain()
    post("asset,quantity\nISA,600", name="holdings.csv")
    assert (Transfer.objects.first().is_at_the_gate, found()) == (True, [])


def test_the_simulator_sees_once_what_restored_books_tell_it_again(house, tmp_path):
    house.fund()
    row = dict.fromkeys(tally.KEPT, "") | {"id": "1" * 32, "at": str(clock.now()), "is_return": False}
    (tmp_path / "journal").write_text(json.dumps(row | {"asset": "COP", "quantity": "44"}))
    Link.objects.update(journal=tmp_path / "journal")
    restoring.shut()
    for expected in (1, 2):  # the interest that the lost books had, and then the next day's
        tally.witness([ledger.Posting(Book.BANK, "", Decimal(44))])
        assert SimulatedEntry.objects.filter(quantity=44).count() == expected
