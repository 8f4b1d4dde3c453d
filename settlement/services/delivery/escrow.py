"""What the house holds for one delivery, and whose it is. It can release only what is in here."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from collateral.models import Asset
from core import clock, ledger, money
from core.facts import say
from core.models import Book
from gateways.models import Transfer
from gateways.services import gate, transfers
from instruments.selectors.rules import rulebook
from members.models import Member
from settlement.models import Delivery, EscrowEntry, Movement, Pair, Party
from settlement.services import delivery as signals

IN, OUT = Transfer.Direction.IN, Transfer.Direction.OUT

# Cash is held for a clearing member, and securities for a party: (id, asset).
Pot = tuple[int, str]


def clearer(party: Party) -> Member:
    """Once the day of delivery has begun, a change of clearer no longer reaches the party."""
    return party.clearer or party.account.member.clearing_member


def cash_of(party: Party) -> Pot:
    return clearer(party).pk, money.CASH


def escrows(deliveries: QuerySet[Delivery]) -> dict[int, Escrow]:
    """Those of many deliveries, for a page, in the queries of one."""
    found = list(deliveries.select_related("series__product"))
    rows: dict[int, list[list[Any]]] = {one.pk: [[], [], [], []] for one in found}
    tables = (model.objects.filter(delivery__in=deliveries) for model in (Party, Pair, Movement, EscrowEntry))
    for place, table in enumerate(_rows(*tables)):
        for row in table:
            if row.delivery_id in rows:
                rows[row.delivery_id][place].append(row)
    return {one.pk: Escrow(one, rows[one.pk]) for one in found}


def _rows(parties: Any, pairs: Any, movements: Any, entries: Any) -> Sequence[Iterable[Any]]:
    return (
        parties.select_related("account__member__clearer", "clearer"),
        pairs.all(),
        movements.select_related("transfer", "member").order_by("pk"),
        entries.all(),
    )


class Escrow:
    """Reading it changes nothing."""

    def __init__(self, delivery: Delivery, rows: Sequence[Iterable[Any]] | None = None) -> None:
        parties, pairs, movements, entries = rows or _rows(
            delivery.parties, delivery.pairs, delivery.movements, delivery.entries
        )
        self.delivery = delivery
        self.parties: dict[int, Party] = {party.pk: party for party in parties}
        self.pairs: list[Pair] = list(pairs)
        for pair in self.pairs:
            pair.seller, pair.buyer = self.parties[pair.seller_id], self.parties[pair.buyer_id]
        self.members = {clearer(party).pk: clearer(party) for party in self.parties.values()}
        self.held: dict[Pot, Decimal] = defaultdict(Decimal)
        self.coming: dict[Pot, Decimal] = defaultdict(Decimal)
        self.going: dict[Pot, Decimal] = defaultdict(Decimal)
        self.refused_at: dict[Pot, datetime] = {}
        self.unanswered_since: dict[Pot, datetime] = {}
        self.refusing_since: dict[Pot, datetime] = {}
        self.movements: list[Movement] = list(movements)
        for movement in self.movements:
            self._count(movement)
        for entry in entries:
            self.held[entry.holder, entry.asset] += entry.quantity
        for pair in self.pairs:
            if pair.status == Pair.Status.DELIVERED:
                self._apply(self.held, pair)

    @property
    def is_sending(self) -> bool:
        return any(self.going.values())

    def asked_at(self, pot: Pot) -> datetime | None:
        """When the first order was made that has not been met."""
        return min(
            (since[pot] for since in (self.unanswered_since, self.refusing_since) if pot in since),
            default=None,
        )

    def post_confirmed(self) -> None:
        for movement in self.movements:
            if movement.transfer.status == Transfer.Status.CONFIRMED and not movement.posted:
                owner = movement.member.code if movement.transfer.asset == money.CASH else ""
                transfers.post(movement.transfer, book=Book.DELIVERY, owner=owner)
                movement.posted = True
                movement.save(update_fields=["posted"])

    def spare(self) -> dict[Pot, Decimal]:
        """What no open pair still needs."""
        spare = defaultdict(Decimal, self.held)
        for pair in self.open_pairs:
            spare[cash_of(pair.buyer)] -= pair.amount
            spare[pair.seller_id, pair.asset_id] -= pair.quantity if pair.bought_for is None else 0
        return {pot: quantity for pot, quantity in spare.items() if quantity > 0}

    def owner(self, pot: Pot) -> tuple[Member, Party | None]:
        if pot[1] == money.CASH:
            return self.members[pot[0]], None
        return clearer(self.parties[pot[0]]), self.parties[pot[0]]

    def subject(self, pot: Pot) -> str:
        return f"delivery:{self.delivery.pk}:{pot[0]}:{pot[1]}"

    def enter(self, pot: Pot, quantity: Decimal, cause: str) -> None:
        """The caller posts it."""
        self.delivery.entries.create(holder=pot[0], asset=pot[1], quantity=quantity, cause=cause)
        self.held[pot] += quantity
        gate.forget(self.subject(pot))

    @property
    def open_pairs(self) -> list[Pair]:
        return [pair for pair in self.pairs if pair.status == Pair.Status.OPEN]

    def has_securities(self, pair: Pair) -> bool:
        return pair.bought_for is not None or self.held[pair.seller_id, pair.asset_id] >= pair.quantity

    def release(self, pairs: Iterable[Pair]) -> bool:
        """Exchange these pairs' securities and cash, if that leaves no pot below zero."""
        pairs, after = list(pairs), defaultdict(Decimal, self.held)
        for pair in pairs:
            self._apply(after, pair)
        if not pairs or min(after.values()) < 0:
            return False
        self.held = after
        for pair in pairs:
            pair.status = Pair.Status.DELIVERED
            pair.save()
            paid_to = "" if pair.bought_for is not None else clearer(pair.seller).code
            sides = ((clearer(pair.buyer).code, pair.amount), (paid_to, -pair.amount))
            ledger.post(
                key=f"pair:{pair.pk}",
                day=clock.today(),
                description=say("{delivery}, {pair}", delivery=self.delivery, pair=pair),
                postings=[ledger.Posting(Book.DELIVERY, owner, amount) for owner, amount in sides],
            )
        signals.pairs_ended.send(Delivery, delivery=self.delivery, pairs=pairs)
        return True

    def may_try(self, pot: Pot, now: datetime) -> bool:
        refused_at = self.refused_at.get(pot)
        return refused_at is None or now >= refused_at + rulebook(now.date()).minutes("retry-minutes")

    def move(
        self, direction: str, member: Member, party: Party | None, asset: str, quantity: Decimal
    ) -> None:
        terms: dict[str, Any] = {
            "member": member,
            "asset": Asset.objects.get(code=asset),
            "is_trade": True,
            "quantity": quantity,
            "description": say("{delivery} for {party}", delivery=self.delivery, party=party or member),
            "on_answer": "settlement.delivery_answered",
            "purpose": f"delivery:{self.delivery.series.code}:{party.account.code if party else ''}",
        }
        pot = (party.pk if party and asset != money.CASH else member.pk, asset)
        transfer = (
            transfers.offer(self.subject(pot), account_id=party.account_id if party else None, **terms)
            if direction == OUT
            else transfers.instruct(direction=IN, **terms)
        )
        if transfer:
            self._count(self.delivery.movements.create(member=member, party=party, transfer=transfer))

    def _count(self, movement: Movement) -> None:
        transfer = movement.transfer
        asset, quantity = transfer.lot
        pot = (movement.member_id if asset == money.CASH else movement.party_id or 0, asset)
        if transfer.direction == IN and transfer.status == Transfer.Status.CONFIRMED:
            self.held[pot] += quantity
            self.refusing_since.pop(pot, None)
        elif transfer.direction == IN:
            self.coming[pot] += 0 if transfer.has_failed else quantity
            since = self.refusing_since if transfer.has_failed else self.unanswered_since
            since.setdefault(pot, transfer.sent_at)
        elif not transfer.has_failed:
            self.held[pot] -= quantity  # from the moment it is instructed
            self.going[pot] += quantity if transfer.status == Transfer.Status.SENT else 0
        if transfer.status in (Transfer.Status.REFUSED, Transfer.Status.RETURNED) and transfer.answered_at:
            self.refused_at[pot] = transfer.answered_at

    @staticmethod
    def _apply(pots: dict[Pot, Decimal], pair: Pair) -> None:
        pots[pair.buyer_id, pair.asset_id] += pair.quantity
        pots[cash_of(pair.buyer)] -= pair.amount
        if pair.bought_for is None:  # otherwise the house supplied the securities, and keeps the cash
            pots[pair.seller_id, pair.asset_id] -= pair.quantity
            pots[cash_of(pair.seller)] += pair.amount
