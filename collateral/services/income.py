"""Coupons, principal and dividends. They become cash collateral once the depository confirms them."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Min, Q, Sum
from django.utils.translation import gettext_noop

from collateral import selectors
from collateral.models import Asset, Income, Purpose, Request
from collateral.services import holdings, requests
from core import clock, ledger, money, outbox
from core.db import locks
from core.errors import Conflict
from core.facts import say
from core.ledger import Posting
from core.models import Balance, Book, Line
from gateways.models import Transfer
from gateways.services import transfers
from gateways.services.reconciliation import depository
from instruments.calendar import add_months
from instruments.models import Fixing
from instruments.selectors import market as markets
from instruments.selectors.rules import rulebook
from members.models import Account, Event
from members.services import events

Kind = Income.Kind
# What a delivery holds is in passing, and the depository pays its owner directly.
BOOKS = (*Purpose.values, Book.TRANSIT.value, Book.SEIZED.value)
Holder = tuple[str, str]  # a book and an owner

# Who settles the cash that has been put in the book of seized securities: given the defaulter, the income and the amount.
on_seized: list[Callable[[str, Income, Decimal], None]] = []
# The day that the books have reached, which is behind the clock's while they catch up. A higher app says.
reached: list[Callable[[], date]] = []


def _today() -> date:
    """Nothing is claimed ahead of the books: a corporate event in between would change who holds how much."""
    return min([clock.today(), *(day() for day in reached)])


def claim_all() -> None:
    """Expect whatever has fallen due, and warn of the bonds that are about to. Safe to repeat."""
    for code in Balance.objects.filter(owner="", book=Book.DEPOSITORY).values_list("asset", flat=True):
        outbox.attempt("collateral.claim_income", code=code)


@transaction.atomic
def claim(code: str) -> None:
    locks.acquire([locks.DAY])
    asset, today = Asset.objects.get(code=code), _today()
    if asset.maturity and today <= asset.maturity <= selectors.maturing_by(today, "bond-notice-days"):
        _warn(asset, asset.maturity, today)
    known = Income.objects.filter(asset=asset)
    done = {_key(one.kind, one.date) for one in known if one.kind != Kind.PRINCIPAL or not one.credited_at}
    for kind, day, rate in _due(asset, today):
        if _key(kind, day) not in done:
            _expect(Income(asset=asset, kind=kind, date=day), rate)


def _key(kind: str, day: date) -> tuple[str, object]:
    """A corrected maturity moves a bond's dates, and makes nothing due again."""
    return kind, day if kind == Kind.DIVIDEND else day.year if kind == Kind.COUPON else None


def _expect(income: Income, rate: Decimal) -> bool:
    asset = income.asset
    income.quantity = sum(_holders(asset, income.kind, income.date).values(), money.ZERO)
    if income.quantity and asset.unit:
        rate *= markets.opening(clock.today()).fixings.on(asset.unit, income.date)
    income.rate = money.rounded(rate, 8)
    if amount := money.rounded(income.quantity * rate / (100 if asset.kind == Asset.Kind.BOND else 1)):
        income.transfer = transfers.expect(
            quantity=amount, description=str(income), on_answer="collateral.income_answered"
        )
        income.save()
    return bool(amount)


def _due(asset: Asset, today: date) -> Iterator[tuple[str, date, Decimal]]:
    lines = Line.objects.filter(owner="", book=Book.DEPOSITORY, asset=asset.code)
    since = lines.aggregate(first=Min("entry__business_date", default=today))["first"]
    if asset.is_equity:
        paid = Fixing.objects.filter(name=f"DIVIDEND:{asset}", date__gt=since, date__lte=today)
        yield from ((Kind.DIVIDEND, one.date, one.value) for one in paid.order_by("date"))
    if not asset.maturity:
        return
    if bond := rulebook(today).bonds.get(asset.code):
        for years in range(max(asset.maturity.year - today.year, 0), asset.maturity.year - since.year + 1):
            if since < (day := add_months(asset.maturity, -12 * years)) <= today:
                yield Kind.COUPON, day, bond.coupon
    if asset.maturity <= today and _is_at_rest(asset):
        yield Kind.PRINCIPAL, asset.maturity, Decimal(100)


def _is_at_rest(bond: Asset) -> bool:
    """Cancel the requests that would move it, and say whether none is left."""
    moving = Request.objects.filter(Q(in_asset=bond) | Q(out_asset=bond), ended_at=None)
    for request in moving.all():
        requests.withdraw(request, say("{bond} has matured, and is being repaid in cash.", bond=bond))
    return not moving.exists()


def _holders(asset: Asset, kind: str, day: date) -> dict[Holder, Decimal]:
    """A coupon or dividend is theirs who held it as its day began. The principal goes to whoever gives up the bond."""
    if kind == Kind.PRINCIPAL:
        held = Balance.objects.filter(asset=asset.code, book__in=BOOKS).values_list("book", "owner")
    else:
        lines = Line.objects.filter(asset=asset.code, book__in=BOOKS, entry__business_date__lt=day)
        held = lines.values_list("book", "owner")  # type: ignore[assignment]
    totals = held.annotate(total=-Sum("amount")).filter(total__gt=0).order_by("book", "owner")
    return {(book, owner): total for book, owner, total in totals}


@transaction.atomic
def answered(transfer_id: int) -> None:
    locks.acquire([locks.DAY])
    for income in Income.objects.filter(transfer=transfer_id, credited_at=None).select_related("transfer"):
        if income.transfer.status == Transfer.Status.CONFIRMED:
            _credit(income)


@transaction.atomic
def expect_again(income: Income) -> None:
    """For staff, after the depository has said that it did not come. It is worked out afresh, and may come to nothing."""
    locks.acquire([locks.DAY])
    income.refresh_from_db()
    if income.credited_at or not income.transfer.has_failed:
        raise Conflict("Only a refused payment can be expected again.")
    rates = {_key(kind, day): rate for kind, day, rate in _due(income.asset, clock.today())}
    if not _expect(income, rates.get(_key(income.kind, income.date), money.ZERO)):
        income.credited_at = clock.now()
        income.save()


def _credit(income: Income) -> None:
    holders = _holders(income.asset, income.kind, income.date)
    shares = money.allocate(income.transfer.quantity, holders)
    named = Account.objects.filter(code__in=[owner for book, owner in holders if book != Book.SEIZED])
    accounts = {old.code: new for old, new in selectors.now_in(named.select_related("member")).items()}
    transfers.post(income.transfer, book=Book.TRANSIT, owner="")
    postings = [Posting(Book.TRANSIT, "", income.transfer.quantity)]
    for (book, owner), share in shares.items():
        if income.kind == Kind.PRINCIPAL:
            quantity, asset = holders[book, owner], income.asset_id
            postings += [
                Posting(book, owner, quantity, asset),
                Posting(Book.DEPOSITORY, "", -quantity, asset),
            ]
        if book == Book.SEIZED:
            postings.append(Posting(book, owner, -share))
            continue
        account = accounts[owner]
        postings.append(Posting(Purpose.POSITION if book == Book.TRANSIT else book, account.code, -share))
        wording = gettext_noop("{what}: {amount} becomes cash collateral of {account}.")
        events.tell(
            [account.member], f"income.{income.kind}", wording, what=income, amount=share, account=account
        )
    income.credited_at = clock.now()
    income.save()
    ledger.post(
        key=f"income:{income.pk}",
        day=clock.today(),
        description=str(income),
        postings=transfers.witnessed(postings),
    )
    holdings.revalue(account.pk for account in accounts.values())
    for (book, owner), share in shares.items():
        for settle in on_seized if book == Book.SEIZED else ():
            settle(owner, income, share)


@depository.under_way
def _being_repaid() -> Iterator[tuple[str, Decimal]]:
    for income in Income.objects.filter(kind=Kind.PRINCIPAL, credited_at=None):
        yield income.asset_id, -income.quantity


def _warn(bond: Asset, maturity: date, today: date) -> None:
    rules = rulebook(today)
    for held in bond.holdings.select_related("account__member"):
        subject = f"maturity:{held.account_id}:{bond}"
        if not Event.objects.filter(member=held.account.member_id, subject=subject).exists():
            events.tell(
                [held.account.member],
                "collateral.maturing",
                gettext_noop("{asset} in {account} matures on {maturity}, and does not count from {date}."),
                subject=subject,
                asset=bond,
                account=held.account,
                maturity=maturity,
                date=rules.calendar.add(maturity, -int(rules.figure("bond-ineligible-days"))),
            )
