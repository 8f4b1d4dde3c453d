"""What the house holds for one delivery, and whose it is. It can release only what is in here."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

from collateral.models import Asset
from core import clock, ledger, money
from core.models import Book
from gateways import services as gateways
from gateways.models import Transfer
from instruments.selectors.rules import rulebook
from members.models import Member
from settlement.models import Delivery, Movement, Pair, Party
from settlement.services import delivery as signals

IN, OUT = Transfer.Direction.IN, Transfer.Direction.OUT

# Cash is held for a clearing member, and securities for a party: (id, asset).
Pot = tuple[int, str]


def clearer(party: Party) -> Member:
    return party.account.member.clearing_member


def cash_of(party: Party) -> Pot:
    return party.account.member.clearing_member_id, money.CASH


class Escrow:
    def __init__(self, delivery: Delivery) -> None:
        self.delivery = delivery
        sides = (f"{side}__account__member__clearer" for side in ("seller", "buyer"))
        self.pairs = list(delivery.pairs.select_related(*sides))
        self.held: dict[Pot, Decimal] = defaultdict(Decimal)
        self.coming: dict[Pot, Decimal] = defaultdict(Decimal)
        self.refused_at: dict[Pot, datetime] = {}
        self.is_sending = False
        for movement in delivery.movements.select_related("transfer", "member").order_by("pk"):
            self._count(movement)
        for pair in self.pairs:
            if pair.status == Pair.Status.DELIVERED:
                self._apply(self.held, pair)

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
                description=f"{self.delivery}, {pair}",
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
        transfer = gateways.instruct(
            member=member,
            direction=direction,
            asset=Asset.objects.get(code=asset),
            is_trade=True,
            quantity=quantity,
            description=f"{self.delivery} for {party or member}",
            on_answer="settlement.delivery_answered",
        )
        self._count(
            Movement.objects.create(delivery=self.delivery, member=member, party=party, transfer=transfer)
        )

    def _count(self, movement: Movement) -> None:
        transfer = movement.transfer
        is_cash = transfer.asset == money.CASH
        pot = (movement.member_id if is_cash else movement.party_id or 0, transfer.asset)
        if transfer.status == Transfer.Status.REFUSED and transfer.answered_at:
            self.refused_at[pot] = transfer.answered_at
        elif transfer.direction == OUT:
            self.held[pot] -= transfer.quantity  # from the moment it is instructed
            self.is_sending |= transfer.status == Transfer.Status.SENT
        elif transfer.status == Transfer.Status.SENT:
            self.coming[pot] += transfer.quantity
        else:
            self.held[pot] += transfer.quantity
        if transfer.status == Transfer.Status.CONFIRMED and not movement.posted:
            gateways.post(transfer, book=Book.DELIVERY, owner=movement.member.code if is_cash else "")
            Movement.objects.filter(pk=movement.pk).update(posted=True)

    @staticmethod
    def _apply(pots: dict[Pot, Decimal], pair: Pair) -> None:
        pots[pair.buyer_id, pair.asset_id] += pair.quantity
        pots[cash_of(pair.buyer)] -= pair.amount
        if pair.bought_for is None:  # otherwise the house supplied the securities, and keeps the cash
            pots[pair.seller_id, pair.asset_id] -= pair.quantity
            pots[cash_of(pair.seller)] += pair.amount
