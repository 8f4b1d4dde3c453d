"""Collateral comes in with no transfer, against an entry that the first statements must then match."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Sum

from clearing.day.models import Opening
from clearing.day.services.opening import record
from collateral.models import Asset, Holding, Income, Purpose
from collateral.services import checks, holdings
from collateral.services.requests import MAX_QUANTITY
from core import ledger, money
from core.errors import Conflict, Invalid
from core.facts import say
from core.ledger import Posting
from core.models import Book, Entry, Line
from core.tables import Column, Kind, Problems, Row, as_of
from core.tables.columns import spellings
from core.tables.loading import Import
from gateways import tally
from gateways.services import books, breaks
from members.models import Account
from members.services.files import ACCOUNT

KEY = books.OPENING
PURPOSES = spellings(
    Purpose,
    position=("posición", "garantía por posición"),
    extraordinary=("extraordinaria", "garantía extraordinaria"),
    individual=("garantía individual",),
    default_fund=("fondo de garantía colectiva",),
)
COLUMNS = (
    ACCOUNT,
    as_of.COLUMN,
    Column("asset", Kind.CODE, ("activo", "nemotécnico", "especie", "isin")),
    Column("quantity", Kind.AMOUNT, ("cantidad", "monto", "saldo", "nominal")),
    Column(
        "purpose",
        Kind.CHOICE,
        ("propósito", "tipo de garantía", "garantía"),
        required=False,
        choices=PURPOSES,
    ),
)

Pocket = tuple[str, str, str]  # a purpose, an account's code and an asset
Changes = dict[tuple[date, Pocket], Decimal]


@transaction.atomic
def load(file: Import) -> None:
    day = record.begin(file)
    held = _read(file, day)
    record.check_shares(day, (asset for _, _, asset in held))
    if not record.is_new(
        file,
        Opening.Kind.COLLATERAL,
        sorted((*key, money.plain(one)) for key, one in held.items()),
        len(held),
    ):
        return
    wanted = {(day, pocket): -quantity for pocket, quantity in held.items()}
    changes = _less_earlier(wanted)
    _check(changes)
    # An earlier file is taken out on its own date, since coupons and dividends go by who held what on a day.
    for on in file.progress(
        sorted({on for on, _ in changes}, key=lambda on: on != day), "Posting collateral"
    ):
        _post(on, {pocket: amount for (its, pocket), amount in changes.items() if its == on})
    brought: dict[str, Decimal] = defaultdict(Decimal)
    for (_, (_, _, asset)), amount in changes.items():
        brought[asset] -= amount
    breaks.opened_with(brought, day)
    codes = {code for _, (_, code, _) in changes}
    with record.step(file, "Valuing collateral"):
        holdings.revalue(Account.objects.filter(code__in=codes).values_list("pk", flat=True))
    _describe(file, held)


def securities() -> list[str]:
    """Those that the file that stands has brought."""
    outside = Line.objects.filter(entry__key__startswith=KEY, book=Book.DEPOSITORY)
    return [asset for asset, total in outside.values_list("asset").annotate(Sum("amount")) if total]


def _less_earlier(wanted: Changes) -> Changes:
    changes = defaultdict(Decimal, wanted)
    earlier = Line.objects.filter(entry__key__startswith=KEY, book__in=Purpose.values)
    totals = earlier.values_list("entry__business_date", "book", "owner", "asset").annotate(Sum("amount"))
    for on, book, owner, asset, amount in totals:
        changes[on, (book, owner, asset)] -= amount
    return {key: amount for key, amount in changes.items() if amount}


def _check(changes: Changes) -> None:
    net: dict[Pocket, Decimal] = defaultdict(Decimal)
    for (_, pocket), amount in changes.items():
        net[pocket] += amount
    if income := Income.objects.filter(asset__in={asset for _, _, asset in net}).first():
        raise Conflict(
            say("{income} has been claimed, so this file can no longer change that asset.", income=income)
        )
    for (purpose, code, asset), amount in net.items():
        if amount > 0 and amount > holdings.free(purpose, code, asset):
            raise Conflict(
                say(
                    "{account} has since released {asset} that this file no longer brings.",
                    account=code,
                    asset=asset,
                )
            )


def _post(day: date, amounts: dict[Pocket, Decimal]) -> None:
    outside: dict[str, Decimal] = defaultdict(Decimal)
    for (_, _, asset), amount in amounts.items():
        outside[asset] -= amount
    postings = [
        *(Posting(purpose, code, amount, asset) for (purpose, code, asset), amount in amounts.items()),
        *(
            Posting(Book.BANK if asset == money.CASH else Book.DEPOSITORY, "", one, asset)
            for asset, one in outside.items()
        ),
    ]
    number = Entry.objects.filter(key__startswith=KEY).count() + 1
    ledger.post(
        key=f"{KEY}{number}",
        day=day,
        description=say("Collateral as of the close of {day}", day=day),
        postings=postings,
    )
    tally.open_with(postings)


def _read(file: Import, day: date) -> dict[Pocket, Decimal]:
    problems, accounts = (
        Problems(file.source.name),
        Account.objects.select_related("member").in_bulk(field_name="code"),
    )
    assets = {name.upper(): one for one in Asset.objects.all() for name in (one.isin, one.code) if name}
    held: dict[Pocket, Decimal] = {}
    first: dict[Pocket, int] = {}
    for row in file.progress(as_of.rows(file.read(COLUMNS, problems), day, problems), "Checking collateral"):
        with problems.at(row.number):
            pocket = _pocket(row, accounts.get(row["account"]), assets.get(row["asset"].upper()), day)
            if first.setdefault(pocket, row.number) != row.number:
                raise Invalid(
                    say("Row {number} has this account, asset and purpose already.", number=first[pocket])
                )
            held[pocket] = row["quantity"]
    problems.refuse_if_any()
    return {pocket: quantity for pocket, quantity in held.items() if quantity}


def _pocket(row: Row, account: Account | None, asset: Asset | None, day: date) -> Pocket:
    purpose, quantity = Purpose(row["purpose"] or Purpose.POSITION), row["quantity"]
    if account is None:
        raise Invalid(say("There is no account {code}.", code=row["account"]), field="account")
    if asset is None:
        raise Invalid(say("There is no asset {asset}.", asset=row["asset"]), field="asset")
    if not 0 <= quantity <= MAX_QUANTITY or (asset.is_equity and quantity % 1):
        raise Invalid(
            say("A quantity is from zero to {most:,}, and shares are whole.", most=MAX_QUANTITY),
            field="quantity",
        )
    if asset.maturity and asset.maturity <= day:
        raise Invalid(
            say("{bond} matured on {maturity}.", bond=asset, maturity=asset.maturity), field="asset"
        )
    if quantity:
        checks.check_pocket(account, asset, purpose)
    return purpose.value, account.code, asset.code


def _describe(file: Import, held: dict[Pocket, Decimal]) -> None:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for (_, _, asset), quantity in held.items():
        totals[asset] += quantity
    for asset, total in sorted(totals.items()):
        file.preview.append(
            say("{asset}: {total:,} in all, which the first statement must show", asset=asset, total=total)
        )
    idle = Holding.objects.filter(asset__in=totals, counted=0).exclude(exclusion="").order_by("asset_id")
    for one in idle.distinct("asset_id"):
        file.notes.append(
            say(
                "{asset} counts for nothing in {account}: {why}",
                asset=one.asset_id,
                account=one.account,
                why=one.get_exclusion_display(),
            )
        )
