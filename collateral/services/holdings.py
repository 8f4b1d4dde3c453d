"""Bringing holdings and cover into line with the ledger. The caller holds the members' locks, or the day's."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, Sum
from django.db.models.functions import Coalesce

from collateral.models import Asset, Cover, Holding, Purpose, Request
from collateral.services import calls, cover
from collateral.services.valuation import Valuation
from core import money
from core.db import locks, sql
from core.models import Balance
from members.models import Account

FIELDS = [field.name for field in Holding._meta.concrete_fields if not field.primary_key]

Key = tuple[int, str, str]  # account, purpose and asset


def revalue(account_ids: Iterable[int], valuation: Valuation | None = None) -> None:
    ids = set(account_ids)
    if not ids:
        return
    accounts, held, live = valued(ids, valuation or Valuation())
    sql.execute("DELETE FROM collateral_holding WHERE account_id = ANY(%(ids)s)", ids=list(accounts))
    columns = [Holding._meta.get_field(name).attname for name in FIELDS]  # type: ignore[union-attr]
    sql.insert(Holding, FIELDS, ([getattr(holding, name) for name in columns] for holding in held))
    totals = {pk: dict.fromkeys(Purpose.values, money.ZERO) for pk in accounts}
    for holding in held:
        totals[holding.account_id][holding.purpose] += holding.counted
    for request in live:
        own = totals[request.account_id]
        own[request.purpose] = max(own[request.purpose] - request.withheld, money.ZERO)
    cover.store(
        [purpose.field for purpose in Purpose], {pk: list(own.values()) for pk, own in totals.items()}
    )
    calls.settle_met(accounts)


def unpromised(holding: Holding) -> Decimal:
    """Its quantity, less what releases and substitutions under way will take."""
    leaving = Request.objects.filter(
        account=holding.account_id,
        purpose=holding.purpose,
        out_asset=holding.asset_id,
        status__in=Request.LIVE,
    )
    return holding.quantity - leaving.aggregate(total=Sum("out_quantity", default=0))["total"]


def free(purpose: str, code: str, asset: str) -> Decimal:
    """What an account has of an asset that no request will take."""
    held = Holding.objects.filter(account__code=code, purpose=purpose, asset=asset).first()
    return unpromised(held) if held else money.ZERO


def weigh_substitutions(account_id: int) -> dict[int, Request]:
    """Store what each one under way will take away, after the releases and the substitutions before it."""
    live = Request.objects.filter(account=account_id, kind=Request.Kind.SUBSTITUTION, status__in=Request.LIVE)
    found = {one.pk: one for one in live.select_related("in_asset", "out_asset").order_by("pk")}
    for one in found.values():
        one.withheld = value_lost(one)
        incoming, outgoing = _worth(one.in_asset, one.in_quantity), _worth(one.out_asset, one.out_quantity)
        one.is_even = not one.withheld and outgoing is not None and (incoming or 0) >= outgoing
        one.save(update_fields=["withheld", "is_even"])
    return found


def value_lost(substitution: Request) -> Decimal:
    """How much less the account's collateral would count for once the substitution is done."""
    pocket, valuation = (substitution.account_id, substitution.purpose), Valuation()
    earlier = Request.objects.filter(
        account=pocket[0],
        purpose=pocket[1],
        kind=Request.Kind.SUBSTITUTION,
        status__in=Request.LIVE,
        pk__lt=substitution.pk or 0,
    )
    totals, moves = [], defaultdict[Key, Decimal](Decimal)
    for swaps in (earlier, [substitution]):
        for swap in swaps:
            moves[*pocket, str(swap.in_asset_id)] += swap.in_quantity or money.ZERO
            moves[*pocket, str(swap.out_asset_id)] -= swap.out_quantity or money.ZERO
        held = valued({pocket[0]}, valuation, moves)[1]
        totals.append(
            sum((one.counted for one in held if (one.account_id, one.purpose) == pocket), money.ZERO)
        )
    return max(totals[0] - totals[1], money.ZERO)


def _worth(asset: Asset | None, quantity: Decimal | None) -> Decimal | None:
    assert asset and quantity is not None
    return Valuation().worth(asset, quantity)


@transaction.atomic
def revalue_securities(valuation: Valuation | None = None) -> None:
    """After a change of day, prices or haircuts. Cash needs none."""
    locks.acquire([locks.DAY])
    securities = list(Asset.objects.exclude(code=money.CASH).values_list("code", flat=True))
    revalue(
        Holding.objects.filter(asset__in=securities).order_by().values_list("account", flat=True), valuation
    )


def revalue_at_close(day: date, *, holding_other: Iterable[int]) -> None:
    """`holding_other` are the equity-only accounts that hold some other product."""
    note_holding_other(holding_other)
    revalue_securities(Valuation(day))


def note_holding_other(account_ids: Iterable[int]) -> None:
    ids = list(account_ids)
    Cover.objects.filter(holds_other=True).exclude(pk__in=ids).update(holds_other=False)
    Cover.objects.filter(holds_other=False, pk__in=ids).update(holds_other=True)


def valued(
    ids: set[int], valuation: Valuation, moves: dict[Key, Decimal] | None = None
) -> tuple[dict[int, Account], list[Holding], list[Request]]:
    """These accounts' holdings, and those of any that compete with them for a cap on shares."""
    clearers = Account.objects.filter(pk__in=ids).values(clearer=Coalesce("member__clearer", "member"))
    shareholders = Holding.objects.filter(asset__kind=Asset.Kind.SHARE, account__equity_only=True)
    rivals = shareholders.filter(Q(account__member__in=clearers) | Q(account__member__clearer__in=clearers))
    ids = ids | set(rivals.order_by().values_list("account", flat=True))
    accounts = Account.objects.select_related("member").order_by().in_bulk(ids)
    by_code = {account.code: pk for pk, account in accounts.items()}

    quantities: dict[Key, Decimal] = defaultdict(Decimal, moves or {})
    balances = Balance.objects.filter(owner__in=by_code, book__in=Purpose.values)
    for owner, book, asset, amount in balances.values_list("owner", "book", "asset", "amount"):
        quantities[by_code[owner], book, asset] -= amount
    live = list(Request.objects.filter(account__in=ids, status__in=Request.LIVE, out_asset__isnull=False))
    reserved: dict[Key, Decimal] = defaultdict(Decimal)
    for request in live:
        if request.kind == Request.Kind.RELEASE:
            reserved[request.account_id, request.purpose, str(request.out_asset_id)] += (
                request.out_quantity or 0
            )

    assets = Asset.objects.in_bulk({asset for _, _, asset in quantities})
    counted: dict[Key, Decimal] = {}
    holding_other: set[int] = set()
    if any(asset.is_equity for asset in assets.values()):
        stored = Holding.objects.filter(account__in=ids).order_by()
        counted = {row[:3]: row[3] for row in stored.values_list("account", "purpose", "asset", "counted")}
        holding_other = set(Cover.objects.filter(pk__in=ids, holds_other=True).values_list("pk", flat=True))
    held = [
        Holding(
            account=accounts[key[0]],
            purpose=key[1],
            asset=assets[key[2]],
            quantity=quantity,
            reserved=reserved[key],
            counted=counted.get(key, money.ZERO),
        )
        for key, quantity in quantities.items()
        if quantity
    ]
    valuation.apply(held, holding_other)
    return accounts, held, live
