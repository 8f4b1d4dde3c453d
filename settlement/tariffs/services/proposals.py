"""A credit note pays a member on staff's word, and so takes two people."""

from decimal import Decimal

from core import approvals, money
from core.audit import Change
from core.facts import say
from core.models import Proposal
from settlement.tariffs.models import Invoice
from settlement.tariffs.services import invoicing


def propose_credit(invoice: Invoice, *, amount: Decimal, change: Change) -> Proposal:
    return approvals.propose(
        "credit-note",
        change=change,
        permission="tariffs.change_invoice",
        summary=say("Issue a credit note for {invoice}", invoice=invoice),
        invoice=invoice.pk,
        amount=str(amount),
    )


@approvals.action("credit-note")
def _credit(proposal: Proposal, change: Change) -> list[str]:
    """It says what is left, so that the same credit, proposed twice, is paid once."""
    invoice = Invoice.objects.get(pk=proposal.arguments["invoice"])
    amount = money.rounded(Decimal(proposal.arguments["amount"]))
    invoicing.credit(invoice, amount=amount, reason=proposal.reason)
    left = invoicing.left_to_credit(invoice)
    return [
        say(
            "{member} is credited {amount:,$}, which leaves {left:,$} of the invoice.",
            member=invoice.member,
            amount=amount,
            left=left,
        )
    ]
