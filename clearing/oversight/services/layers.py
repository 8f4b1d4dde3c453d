"""Who bears a default's losses, segment by segment and layer by layer, and who gets its later gains."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import F, Q, QuerySet, Sum
from django.utils.translation import gettext_noop

from clearing.oversight.models import Default, Draw, Seizure, Shortfall
from collateral import selectors as collateral
from collateral.models import MEMBER_PURPOSES, Holding, Purpose, Request
from collateral.services import holdings, requests
from core import clock, ledger, money
from core.errors import Conflict, Refused
from core.facts import say
from core.ledger import Posting
from core.models import Book, Entry
from instruments.models import Segment
from instruments.selectors.rules import rulebook
from members.models import Account
from members.selectors import in_structure
from members.services import events
from settlement.models import Party

Layer = Draw.Layer
OWN_LAYERS = {
    Layer.MARGIN: (Purpose.POSITION,),
    Layer.GUARANTEES: (Purpose.EXTRAORDINARY, Purpose.INDIVIDUAL),
    Layer.CONTRIBUTION: (Purpose.DEFAULT_FUND,),
}
OTHERS = (Layer.HOUSE, Layer.SURVIVORS)
CLIENTS_PURPOSES = (Purpose.POSITION, Purpose.EXTRAORDINARY)
WORDINGS = {
    "drawn": gettext_noop("{amount} of the collateral of {account} is applied to the default of {member}."),
    "refunded": gettext_noop(
        "{amount} comes back to the collateral of {account} from the default of {member}."
    ),
}


class Layers:
    """Each step is a ledger entry against the default's own book, which ends at zero. The caller holds the day."""

    def __init__(self, default: Default, *, rehearsing: bool = False) -> None:
        self.rehearsing = rehearsing
        self.default, self.member, self.now = default, default.member, clock.now()
        self.losses: dict[Account, Decimal] = defaultdict(Decimal)
        self.members_losses: dict[str, Decimal] = defaultdict(Decimal)  # by segment, and no account's
        self.draws: list[Draw] = []
        self.step = self.first_step = Entry.objects.filter(key__startswith=f"default:{default.pk}:").count()
        self.has_settled = False  # some obligation or flow, even if it came to nothing
        self.own = list(self.member.accounts.exclude(kind=Account.Kind.THIRD_PARTY))
        self.origins = self._origins()

    def run(self) -> list[Draw]:
        """Settle the losses and gains that have been entered. Those who bore a loss get whatever the defaulter has."""
        by_owner: dict[Account, Decimal] = defaultdict(Decimal)
        for account, now_in in collateral.now_in(self.losses).items():
            by_owner[self.origins.get(now_in, now_in)] += self.losses[account]
        for account in self.shortfalls():
            if account.member.clearing_member_id == self.member.pk:
                by_owner[account] += 0
        holdings.revalue(account.pk for account in (*self.own, *by_owner, *self.origins))
        left = defaultdict(Decimal, self.members_losses)
        for account, loss in sorted(by_owner.items(), key=lambda pair: (pair[1] > 0, pair[0].code)):
            left[account.segment] += loss if account in self.own else self._client(account, loss)
        for segment in sorted({*left, *self._segments()}):
            self._settle(segment, left[segment], [one for one in by_owner if one in self.own])
        for segment in self._segments():
            self._settle(segment, money.ZERO, ())  # a gain may have found no account but in another segment
        if not self.rehearsing and (short := [draw for draw in self.draws if draw.layer == Layer.UNFUNDED]):
            details = [
                say(
                    "The {segment} segment lacks {amount:,$}.",
                    segment=Segment(draw.segment),
                    amount=draw.amount,
                )
                for draw in short
            ]
            raise Refused(
                "The layers do not meet the loss, and none was applied.", code="unfunded", details=details
            )
        return self.draws

    def run_out(self) -> None:
        """Once no segment is at risk, all that the defaulter has left repays the others, and then the house's claim."""
        claim = ledger.balance(Book.CLAIM, self.member.code) if self.own else money.ZERO
        if claim < 0:  # a credit note
            self.credit(self.own[0], -claim)
        for segment in self._segments():
            if borne := self.borne_by_others(segment):
                self._refund(segment, self._draw_own(segment, borne, everywhere=True), ())
        if claim > 0:
            claim = self._draw_own(self.own[0].segment, claim, everywhere=True)
        self.pay("The house's claim is met", Book.CLAIM, self.member.code, -claim)

    def borne_by_others(self, segment: str) -> Decimal:
        drawn = self.default.draws.filter(segment=segment, layer__in=OTHERS)
        return drawn.aggregate(total=Sum("amount", default=money.ZERO))["total"]

    def shortfalls(self) -> dict[Account, Decimal]:
        """What each client's loss has left on the layers."""
        rows = list(self.default.shortfalls.select_related("account__member"))
        now_in, found = collateral.now_in(row.account for row in rows), defaultdict[Account, Decimal](Decimal)
        for row in rows:
            found[now_in[row.account]] += row.amount
        return {account: amount for account, amount in found.items() if amount}

    def own_holdings(self, segment: str | None) -> list[Holding]:
        """What covers a delivery counts in the segment that its future came from."""
        held = _free(Holding.objects.filter(account__in=self.own))
        return [
            one
            for one in held
            if (
                home := one.account
                if one.purpose in MEMBER_PURPOSES
                else self.origins.get(one.account, one.account)
            )
            in self.own
            and segment in (None, home.segment)
        ]

    def debtors_holdings(self) -> list[Holding]:
        """Of the clients that are still with the defaulter, and whose loss is on the layers."""
        staying = [one for one in self.shortfalls() if one.member.clearing_member_id == self.member.pk]
        theirs = [account for one in staying for account in self._same_owners(one)]
        return _free(Holding.objects.filter(account__in=theirs, purpose__in=CLIENTS_PURPOSES))

    def credit(self, account: Account, amount: Decimal, purpose: str = Purpose.POSITION) -> None:
        self.pay(
            say("The gain of {account} becomes its collateral", account=account),
            purpose,
            account.code,
            -amount,
        )
        holdings.revalue([account.pk])

    def pay(self, what: object, book: str, owner: str, amount: Decimal) -> None:
        """The book pays this much of the loss."""
        self.post(what, [Posting(book, owner, amount), Posting(Book.DEFAULT, self.member.code, -amount)])

    def post(self, what: object, postings: list[Posting]) -> None:
        if any(posting.amount for posting in postings):
            self.step += 1
            key, description = (
                f"default:{self.default.pk}:{self.step}",
                say("Default of {member}. {what}", member=self.member, what=what),
            )
            ledger.post(key=key, day=self.now.date(), description=description, postings=postings)

    def _segments(self) -> list[str]:
        """Those in which anything has been drawn."""
        return sorted(set(self.default.draws.values_list("segment", flat=True)))

    def _origins(self) -> dict[Account, Account]:
        """For each final account, the account whose deliveries it settles. Both as they are after any porting."""
        theirs = in_structure(self.member.pk, "account__member")
        parties = Party.objects.filter(
            theirs | Q(clearer=self.member) | Q(account__in=self.default.shortfalls.values("account"))
        )
        pairs = [
            (one.settles_in, one.account)
            for one in parties.exclude(settles_in=F("account"))
            .select_related("settles_in", "account")
            .order_by("pk")
        ]
        now_in = collateral.now_in(account for pair in pairs for account in pair)
        # Should a client's account share a final account with the member's own, it is the member's.
        return {
            now_in[final]: now_in[origin]
            for final, origin in sorted(pairs, key=lambda pair: pair[1] in self.own)
        }

    def _settle(self, segment: str, loss: Decimal, gainers: Sequence[Account]) -> None:
        loss -= self._draw_own(segment, loss + self.borne_by_others(segment))
        if loss < 0:
            self._refund(segment, -loss, gainers)
            return
        loss -= self._house(segment, loss)
        loss -= self._survivors(segment, loss)
        self._note(segment, Layer.UNFUNDED, None, loss)

    def _client(self, account: Account, loss: Decimal) -> Decimal:
        """What falls on the member. A client's gain is the client's, once it has repaid what others bore for it.

        So is collateral that reaches it later, unless it has left the defaulter: that is its new member's.
        """
        before = self.shortfalls().get(account, money.ZERO)
        owed = max(loss + before, money.ZERO)
        wanted = owed if account.member.clearing_member_id == self.member.pk else max(loss, money.ZERO)
        theirs = self._same_owners(account)
        self._stop_substitutions(theirs if wanted else ())
        held = _free(Holding.objects.filter(account__in=theirs, purpose__in=CLIENTS_PURPOSES))
        drawn = money.ZERO
        for own in theirs:
            drawn += self._draw(
                account.segment, Layer.CLIENT, [one for one in held if one.account == own], wanted - drawn
            )
        self._seize_uncounted(account.segment, Layer.CLIENT, held if drawn < wanted else ())
        self.credit(account, max(-loss - before, money.ZERO))
        short = owed - drawn - before
        if short:
            Shortfall.objects.create(default=self.default, account=account, amount=short)
        return short

    def _same_owners(self, account: Account) -> list[Account]:
        """It first, then a non-clearing member's other accounts of its own, then their final accounts."""
        theirs = [account]
        if account.kind != Account.Kind.THIRD_PARTY:
            others = account.member.accounts.filter(segment=account.segment).exclude(
                kind=Account.Kind.THIRD_PARTY
            )
            theirs += others.exclude(pk=account.pk)
        return [
            *theirs,
            *(final for final, origin in self.origins.items() if origin in theirs and final not in theirs),
        ]

    def _stop_substitutions(self, accounts: Iterable[Account], *purposes: str) -> None:
        """One that is sending collateral out leaves neither of its assets to draw on."""
        sending = Request.objects.filter(
            account__in=list(accounts),
            purpose__in=purposes or Purpose.values,
            kind=Request.Kind.SUBSTITUTION,
            status__in=[Request.Status.RELEASING, Request.Status.RETURNING],
        )
        for request in sending.all():
            requests.withdraw(request, say("{member} is in default.", member=self.member))
        if not self.rehearsing and (sent := sending.filter(status=Request.Status.RELEASING).first()):
            raise Conflict(
                say("{sent} is sending collateral out. Record the answer to its transfer first.", sent=sent)
            )

    def _draw_own(self, segment: str, wanted: Decimal, *, everywhere: bool = False) -> Decimal:
        if wanted <= 0:
            return money.ZERO
        self._stop_substitutions(self.own)
        left, held = wanted, self.own_holdings(None if everywhere else segment)
        by_layer = {
            layer: [one for one in held if one.purpose in purposes] for layer, purposes in OWN_LAYERS.items()
        }
        for layer, own in by_layer.items():
            left -= self._draw(segment, layer, own, left)
        for layer, own in by_layer.items():
            self._seize_uncounted(segment, layer, own if left else ())
        return wanted - left

    def _house(self, segment: str, wanted: Decimal) -> Decimal:
        if not wanted:
            return money.ZERO
        tranche = money.rounded(rulebook(self.now.date()).figure(f"house-tranche-{segment}"))
        amount = min(wanted, max(tranche - ledger.balance(Book.TRANCHE, segment), money.ZERO))
        self.pay(Layer.HOUSE.label, Book.TRANCHE, segment, amount)
        self._note(segment, Layer.HOUSE, None, amount)
        return amount

    def _survivors(self, segment: str, wanted: Decimal) -> Decimal:
        if not wanted:
            return money.ZERO
        posted = Holding.objects.filter(
            purpose=Purpose.DEFAULT_FUND,
            account__segment=segment,
            account__member__defaulted=False,
            value__gt=0,
        )
        self._stop_substitutions(
            Account.objects.filter(pk__in=posted.values("account")), Purpose.DEFAULT_FUND
        )
        held: dict[Account, list[Holding]] = defaultdict(list)
        for one in _free(posted):
            held[one.account].append(one)
        weights = {account: sum((one.value for one in own), money.ZERO) for account, own in held.items()}
        shares = money.allocate(min(wanted, sum(weights.values(), money.ZERO)), weights)
        return sum(
            (self._draw(segment, Layer.SURVIVORS, held[one], part) for one, part in shares.items()),
            money.ZERO,
        )

    def _refund(self, segment: str, gain: Decimal, gainers: Sequence[Account]) -> None:
        """In the reverse order, and within a layer in proportion to what each still bears."""
        for layer in reversed((*OWN_LAYERS, *OTHERS)):
            drawn = self.default.draws.filter(segment=segment, layer=layer).order_by("account__code")
            borne = dict(drawn.values_list("account").annotate(total=Sum("amount")).filter(total__gt=0))
            for pk, part in money.allocate(min(gain, sum(borne.values(), money.ZERO)), borne).items():
                account = Account.objects.get(pk=pk) if pk else None
                book = OWN_LAYERS.get(layer, (Purpose.DEFAULT_FUND,))[-1] if account else Book.TRANCHE
                self.pay(
                    say("Refund: {label}", label=layer.label),
                    book,
                    account.code if account else segment,
                    -part,
                )
                self._note(segment, layer, account, -part)
                gain -= part
            holdings.revalue(filter(None, borne))
        if gain:
            accounts = [one for one in (*gainers, *self.own) if one.segment == segment] or self.own
            if not accounts:
                raise Refused(
                    say(
                        "{member} has no account of its own to take what is left. Open one.",
                        member=self.member,
                    ),
                    code="no_account",
                )
            self.credit(accounts[0], gain)

    def _draw(self, segment: str, layer: Draw.Layer, held: Iterable[Holding], wanted: Decimal) -> Decimal:
        """Cash first, and then securities at their value after the haircut."""
        left = wanted
        drawn: dict[Account, Decimal] = defaultdict(Decimal)
        for one in sorted(held, key=lambda h: (h.asset_id != money.CASH, Purpose.values.index(h.purpose))):
            if amount := min(left, one.value):
                if one.asset_id != money.CASH:
                    self._seize(segment, layer, one, one.quantity_worth(amount))
                self.pay(layer.label, one.purpose, one.account.code, amount)
                drawn[one.account] += amount
                left -= amount
        for account, amount in drawn.items():
            self._note(segment, layer, account, amount)
        holdings.revalue(account.pk for account in drawn)
        return wanted - left

    def _seize_uncounted(self, segment: str, layer: str, held: Iterable[Holding]) -> None:
        """Securities with no price or haircut meet nothing now. Their sale refunds whoever bears the loss meanwhile."""
        for one in held:
            if not one.value and one.asset_id != money.CASH and one.quantity > one.reserved:
                self._seize(segment, layer, one, one.quantity - one.reserved)
                holdings.revalue([one.account_id])

    def _seize(self, segment: str, layer: str, holding: Holding, quantity: Decimal) -> None:
        """The house takes them, and credits their value as cash."""
        worth, owner = holding.worth_of(quantity), holding.account.code
        self.post(
            say(
                "{quantity:,} of {asset} is taken from {owner} for {worth:,$}",
                quantity=quantity,
                asset=holding.asset,
                owner=owner,
                worth=worth,
            ),
            [
                Posting(holding.purpose, owner, quantity, holding.asset_id),
                Posting(Book.SEIZED, self.member.code, -quantity, holding.asset_id),
                Posting(Book.SEIZED, self.member.code, worth),
                Posting(holding.purpose, owner, -worth),
            ],
        )
        taken = {"account": holding.account, "asset": holding.asset, "quantity": quantity, "value": worth}
        Seizure.objects.create(
            default=self.default, segment=segment, layer=layer, taken_on=self.now.date(), **taken
        )

    def _note(self, segment: str, layer: str, account: Account | None, amount: Decimal) -> None:
        if not amount:
            return
        made = self.default.draws.create(
            at=self.now, segment=segment, layer=layer, account=account, amount=amount
        )
        self.draws.append(made)
        if account:
            news = "drawn" if amount > 0 else "refunded"
            data: dict[str, Any] = {
                "amount": abs(amount),
                "account": account,
                "member": self.member,
                "layer": layer,
            }
            events.tell([account.member], f"default.{news}", WORDINGS[news], **data)


def _free(rows: QuerySet[Holding]) -> list[Holding]:
    return list(rows.filter(quantity__gt=F("reserved")).select_related("account", "asset"))
