"""The simulation's mends. Each is made in the house, as its real caller would make it, and in the naive model."""

from decimal import Decimal

from clearing.day.services import adoption
from clearing.mends.services import annulment, proposals
from clearing.trades.models import Trade
from core import approvals
from core.audit import Change
from core.errors import Conflict, Refused
from core.models import Proposal
from gateways.models import SimulatedBehaviour
from settlement.models import Obligation


class Mending:
    def __init__(self, simulation):
        self.simulation, self.house, self.model = simulation, simulation.house, simulation.model
        self.chance, self.draws, self.steps = simulation.chance, simulation.draws, simulation.steps
        self.proposer, self.approver, self.venue = map(self.house.user, ("operator", "operator", "venue"))
        self.right_finals = {}  # by the day whose close took a wrong one
        self.made = 0

    def by_venue(self, day):
        """Trades may still be waiting for their answer."""
        today = [reference for reference, deal in self.model.deals.items() if deal.day == day]
        if not today:
            return
        if self.draws("annulled by its venue", 0.03):
            self.model.annul(reference := self.chance.choice(today))
            assert self.ask_as_venue(reference) == "accepted"
            self.did("annulled by its venue")
        elif self.draws("corrected", 0.03) or self.draws("correction refused", 0.03):
            reference, new = self.chance.choice(today), self.simulation.new_trade(day)
            expected = self.model.correct(reference, *new)
            assert self.ask_as_venue(reference, new) == expected
            if expected == "accepted":
                self.did("corrected")
            else:
                self.steps["correction refused"] += 1

    def ask_as_venue(self, reference, new=None):
        """The answer, which is the same however often the venue has to ask."""
        answers = set()

        def ask():
            try:
                annulment.by_venue(
                    Trade.objects.get(reference=reference),
                    change=Change(self.venue, "Sent in error"),
                    replacement=new and self.simulation.draft(*new),
                )
            except Refused as refusal:
                answers.add(refusal.code)
            else:
                answers.add("accepted")

        self.simulation.insist(ask)
        assert len(answers) == 1, answers
        return answers.pop()

    def by_staff(self, day):
        earlier = {reference: deal for reference, deal in self.model.deals.items() if deal.day < day}
        live = [reference for reference, deal in earlier.items() if deal.series.expires >= day]
        expired = [reference for reference, deal in earlier.items() if deal.series.expires < day]
        for step, references in (("annulled on a later day", live), ("annulled after expiry", expired)):
            if references and self.draws(step, 0.1):
                self.model.annul(reference := self.chance.choice(references))
                self.mend(step, "annulment", venue=self.house.venue.code, trade=reference)
        wrong = [one for one in self.model.ended() if one.expires in self.right_finals]
        if wrong and self.draws("final price mended", 0.3):
            series = self.chance.choice(wrong)
            self.model.mend_final(series.expires, price := self.right_finals.pop(series.expires))
            self.mend("final price mended", "final-price", series=str(series), price=price)
        if self.draws("adjusted after the round opened", 0.1):
            self.adjust("adjusted after the round opened")

    def adjust(self, step):
        accounts = self.chance.sample(list(self.model.clearers), self.chance.randint(2, 3))
        amounts = {
            account: Decimal(self.chance.choice((1, -1)) * self.chance.randint(1, 5 * 10**9)) / 100
            for account in accounts[1:]
        }
        rest, lines = -sum(amounts.values()), []
        if self.chance.random() < 0.5:
            amounts[accounts[0]] = rest
        else:
            lines.append({"book": "errors", "amount": rest})
        self.model.adjust(amounts)
        lines += [{"account": account, "amount": amount} for account, amount in amounts.items()]
        self.mend(step, "adjustment", lines=lines)

    def pay_another_way(self):
        """The member's bank goes on refusing, so nothing but the mend can settle what it owes."""
        refused = Obligation.objects.filter(settled_at=None, transfer__status="refused").order_by("pk")
        if not (refused and self.draws("paid another way", 0.25)):
            return
        member = self.chance.choice(refused).member
        SimulatedBehaviour.objects.filter(member=member).update(refusals=99)
        for one in refused.filter(member=member):
            which = {"member": member.code, "pay_date": one.round.pay_date, "session": one.round.session}
            self.mend("paid another way", "payment", **which, reference=f"WIRE-{one.pk}", amount=-one.amount)

    def adopt(self):
        self.agree(lambda change: adoption.propose(change=change))

    def mend(self, step, kind, **terms):
        self.agree(lambda change: proposals.propose(kind, terms, change=change))
        self.did(step)

    def agree(self, propose):
        """With no answer, the first person looks for the proposal before making another. The second just asks again."""
        change = Change(self.proposer, f"Mistake {Proposal.objects.count()}")
        mine = Proposal.objects.filter(reason=change.reason)

        def approve():
            try:
                approvals.approve(mine.get(), by=self.approver)
            except Conflict as refusal:
                assert (refusal.code, mine.get().status) == ("too_late", "approved"), refusal

        self.simulation.insist(lambda: mine.exists() or propose(change))
        self.simulation.insist(approve)
        self.simulation.finish_jobs()

    def did(self, step):
        self.steps[step] += 1
        self.made += 1
