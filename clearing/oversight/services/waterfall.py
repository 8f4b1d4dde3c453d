"""Applying a defaulter's losses, segment by segment and layer by layer."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import ROUND_UP, Decimal

from django.db import transaction
from django.db.models import Sum
from django.utils.translation import gettext_noop

from clearing.oversight.models import Default, Draw
from collateral.models import Holding, Purpose
from collateral.services import holdings
from core import clock, ledger, locks, money
from core.errors import Conflict, Refused
from core.ledger import Posting
from core.models import Book, Entry
from gateways.models import Transfer
from instruments.selectors.rules import rulebook
from members.models import Account
from members.selectors import in_structure
from members.services import events
from settlement.models import CashFlow, Concept, Obligation, PendingFlow
from settlement.services import payments

Layer = Draw.Layer

OWN_LAYERS = {
    Layer.MARGIN: (Purpose.POSITION,),
    Layer.GUARANTEES: (Purpose.EXTRAORDINARY, Purpose.INDIVIDUAL),
    Layer.CONTRIBUTION: (Purpose.DEFAULT_FUND,),
}
OWED_TO_THE_HOUSE = (Concept.FEE, Concept.PENALTY)  # a claim on the defaulter, which no layer pays


@transaction.atomic
def apply(default: Default, *, rehearsing: bool = False) -> list[Draw]:
    """Meet all that the defaulter owes by now, so that its creditors are paid. Later losses take another run."""
    locks.acquire([locks.DAY])
    member = default.member
    obligations = list(
        Obligation.objects.filter(member=member, settled_at=None).select_related("transfer", "round")
    )
    if not rehearsing and any(
        one.transfer and one.transfer.status != Transfer.Status.REFUSED for one in obligations
    ):
        raise Conflict(f"A payment order for {member} may yet be paid. Record the bank's answer to it first.")
    pending = PendingFlow.objects.filter(
        in_structure(member.pk, "account__member"), concept=Concept.CLOSE_OUT
    )
    if not (obligations or pending.exists() or rehearsing):
        raise Conflict(f"{member} has nothing unsettled.", code="nothing_to_apply")

    fall = _Waterfall(default)
    for flow in CashFlow.objects.filter(obligation__in=obligations).select_related("account"):
        fall.take(flow.account, flow.concept, flow.amount, Posting(Book.MEMBER, member.code, flow.amount))
    for one in pending.select_related("account"):
        fall.take(one.account, one.concept, one.amount, Posting(Book.CLOSE_OUT, "", one.amount))
    pending.delete()
    fall.run()
    if short := [draw for draw in fall.draws if draw.layer == Layer.UNFUNDED and not rehearsing]:
        details = [f"The {draw.segment} segment lacks {draw.amount:,}." for draw in short]
        raise Refused(
            "The layers do not meet the loss, and none was applied.", code="unfunded", details=details
        )
    for obligation in obligations:
        payments.settle_otherwise(obligation)
    for draw in Draw.objects.bulk_create(fall.draws):
        if draw.account:
            wording = gettext_noop(
                "{amount} of the collateral of {account} is applied to the default of {member}."
            )
            data = {"amount": draw.amount, "account": draw.account, "member": member, "layer": draw.layer}
            events.tell([draw.account.member], "default.drawn", wording, **data)
    return fall.draws


class _Waterfall:
    """Each step is a ledger entry against the default's own book, which ends at zero."""

    def __init__(self, default: Default) -> None:
        self.default, self.member, self.now = default, default.member, clock.now()
        self.losses: dict[Account, Decimal] = defaultdict(Decimal)
        self.taken: list[Posting] = []
        self.draws: list[Draw] = []
        self.ported = {one.source_id: one.target for one in default.ports.select_related("target")}
        self.step = Entry.objects.filter(key__startswith=f"default:{default.pk}:").count()

    def take(self, account: Account, concept: str, amount: Decimal, origin: Posting) -> None:
        if concept == Concept.MARGIN:  # a call that was never paid is withdrawn, and is no loss
            other = Posting(Book.CALLED, account.code, -amount)
        elif concept in OWED_TO_THE_HOUSE:
            other = Posting(Book.CLAIM, self.member.code, -amount)
        else:
            other = Posting(Book.DEFAULT, self.member.code, -amount)
            self.losses[self.ported.get(account.pk, account)] -= amount
        self.taken += [origin, other]

    def run(self) -> None:
        self._post("What it owes is taken over", self.taken)
        holdings.revalue(account.pk for account in self.losses)
        for segment in sorted({account.segment for account in self.losses}):
            own = list(self.member.accounts.filter(segment=segment).exclude(kind=Account.Kind.THIRD_PARTY))
            losses = {account: loss for account, loss in self.losses.items() if account.segment == segment}
            left = sum(
                (self._client(account, loss) for account, loss in losses.items() if account not in own),
                money.ZERO,
            )
            left += sum(loss for account, loss in losses.items() if account in own)
            if left < 0:
                self._credit(next(account for account in own if account in losses), -left)
                continue
            for layer, purposes in OWN_LAYERS.items():
                left -= self._draw(layer, own, purposes, left)
            left -= self._house(segment, left)
            left -= self._survivors(segment, left)
            self._note(segment, Layer.UNFUNDED, None, left)

    def _client(self, account: Account, loss: Decimal) -> Decimal:
        """What falls on the member. A client's gain is the client's."""
        if loss <= 0:
            self._credit(account, -loss)
            return money.ZERO
        return loss - self._draw(Layer.CLIENT, [account], (Purpose.POSITION, Purpose.EXTRAORDINARY), loss)

    def _house(self, segment: str, wanted: Decimal) -> Decimal:
        tranche = money.rounded(rulebook(self.now.date()).figure(f"house-tranche-{segment}"))
        amount = min(wanted, max(tranche - ledger.balance(Book.TRANCHE, segment), money.ZERO))
        self._pay(Layer.HOUSE.label, Book.TRANCHE, segment, amount)
        self._note(segment, Layer.HOUSE, None, amount)
        return amount

    def _survivors(self, segment: str, wanted: Decimal) -> Decimal:
        posted = Holding.objects.filter(
            purpose=Purpose.DEFAULT_FUND,
            account__segment=segment,
            account__member__defaulted=False,
            value__gt=0,
        )
        weights: dict[int, Decimal] = dict(
            posted.order_by("account__code").values_list("account").annotate(Sum("value"))
        )
        if not (wanted and weights):
            return money.ZERO
        accounts, shares = (
            Account.objects.in_bulk(weights),
            money.allocate(min(wanted, sum(weights.values(), money.ZERO)), weights),
        )
        drawn = (
            self._draw(Layer.SURVIVORS, [accounts[pk]], (Purpose.DEFAULT_FUND,), part)
            for pk, part in shares.items()
        )
        return sum(drawn, money.ZERO)

    def _draw(
        self, layer: Draw.Layer, accounts: Iterable[Account], purposes: Sequence[str], wanted: Decimal
    ) -> Decimal:
        """Cash first, and then securities at their value after the haircut."""
        left = wanted
        held = Holding.objects.filter(account__in=accounts, purpose__in=purposes, value__gt=0)
        drawn: dict[Account, Decimal] = defaultdict(Decimal)
        for one in sorted(
            held.select_related("account", "asset"),
            key=lambda h: (h.asset_id != money.CASH, purposes.index(h.purpose)),
        ):
            if amount := min(left, one.value):
                if one.asset_id != money.CASH:
                    self._seize(one, amount)
                self._pay(layer.label, one.purpose, one.account.code, amount)
                drawn[one.account] += amount
                left -= amount
        for account, amount in drawn.items():
            self._note(account.segment, layer, account, amount)
        holdings.revalue(account.pk for account in drawn)
        return wanted - left

    def _seize(self, holding: Holding, wanted: Decimal) -> None:
        """The house takes the least quantity that is worth this much, and credits its value as cash."""
        free, step = holding.quantity - holding.reserved, Decimal(1 if holding.asset.is_equity else "0.01")
        quantity = min((wanted * free / holding.value).quantize(step, ROUND_UP), free)
        worth, owner = money.rounded(quantity * holding.value / free), holding.account.code
        self._post(
            f"{quantity:,} of {holding.asset} is taken from {owner} for {worth:,}",
            [
                Posting(holding.purpose, owner, quantity, holding.asset_id),
                Posting(Book.SEIZED, self.member.code, -quantity, holding.asset_id),
                Posting(Book.SEIZED, self.member.code, worth),
                Posting(holding.purpose, owner, -worth),
            ],
        )

    def _credit(self, account: Account, amount: Decimal) -> None:
        self._pay(f"The gain of {account} becomes its collateral", Purpose.POSITION, account.code, -amount)
        holdings.revalue([account.pk])

    def _pay(self, what: object, book: str, owner: str, amount: Decimal) -> None:
        self._post(what, [Posting(book, owner, amount), Posting(Book.DEFAULT, self.member.code, -amount)])

    def _post(self, what: object, postings: list[Posting]) -> None:
        if any(posting.amount for posting in postings):
            self.step += 1
            key, description = f"default:{self.default.pk}:{self.step}", f"Default of {self.member}. {what}"
            ledger.post(key=key, day=self.now.date(), description=description, postings=postings)

    def _note(self, segment: str, layer: str, account: Account | None, amount: Decimal) -> None:
        if amount:
            self.draws.append(
                Draw(
                    default=self.default,
                    at=self.now,
                    segment=segment,
                    layer=layer,
                    account=account,
                    amount=amount,
                )
            )
