"""The one gate. Whatever leaves the house passes `check` when it is granted, and again when it is sent."""

from collections.abc import Callable
from decimal import Decimal

from django.conf import settings
from django.dispatch import Signal
from django.utils.translation import gettext_noop

from core import clock, money
from core.db import sql
from core.errors import Refused
from core.facts import say
from core.models import Book
from gateways.models import Transfer, Withheld
from gateways.models.link import FILES
from instruments.models import Segment
from members import debts
from members.models import Member
from members.services import events

Ground = Transfer.Ground
OVERDUE = "member_overdue"
# What the house has spent of its own, it is taken to have put in the bank.
OWN_BOOKS = (Book.TRANCHE, Book.ERRORS, Book.ROUNDING, Book.INCOME, Book.DELIVERY)

# Sent with `withheld`, when something is first kept back.
withheld = Signal()


class Shut(Refused):
    """It may not leave now. It may later, once the cause has ended."""


Condition = Callable[[Transfer], None]
_conditions: list[Condition] = []


def condition(require: Condition) -> Condition:
    """Register what only a higher app can know. It raises `Shut`. A transfer that is being granted has no id yet."""
    _conditions.append(require)
    return require


def check(transfer: Transfer) -> None:
    """The caller holds the member's lock, or the day's."""
    member = transfer.member
    assert member
    _check_outside(transfer)
    if transfer.ground != Ground.REMAINDER and debts.in_default(member):
        raise Shut(say("{member} is in default.", member=member), code=OVERDUE)
    if transfer.ground != Ground.EXCHANGE and debts.any_past_due(member):
        raise Shut(
            say("{member} is overdue: a payment, a delivery or a call is past its deadline.", member=member),
            code=OVERDUE,
        )
    for require in _conditions:
        require(transfer)
    if transfer.asset == money.CASH and transfer.quantity > cash():
        raise Shut("The house is waiting for the cash with which to pay it.", code="no_cash")


def is_shut() -> bool:
    return bool(sql.value("SELECT shut_at FROM gateways_link"))


def _check_outside(transfer: Transfer) -> None:
    is_restored, gateway, is_short, in_doubt = sql.rows(
        """
        SELECT (SELECT shut_at IS NOT NULL FROM gateways_link), (SELECT gateway FROM gateways_link), EXISTS (
            SELECT FROM gateways_break break JOIN gateways_transfer transfer ON transfer.id = transfer_id
            WHERE ended_at IS NULL AND kind IN ('missing', 'returned', 'unknown') AND amount < 0 AND member_id = %(member)s
        ), (
            SELECT min(transfer.reference) FROM gateways_reply
            JOIN gateways_transfer transfer ON transfer.id = transfer_id
            WHERE effect = 'contradicts' AND outcome = 'confirmed' AND resolution = '' AND status = 'refused'
                AND direction = 'out' AND member_id = %(member)s AND asset = %(asset)s
        )
        """,
        member=transfer.member_id,
        asset=transfer.asset,
    )[0]
    if is_restored:
        raise Shut(
            "The books have been restored. Nothing leaves until two people open the gate.", code="restored"
        )
    if is_short:
        raise Shut(
            say("The bank does not have a payment that {member} made.", member=transfer.member),
            code="unreconciled",
        )
    if in_doubt and transfer.on_answer:
        raise Shut(
            say(
                "The order {in_doubt} was refused and also confirmed, and may have been paid.",
                in_doubt=in_doubt,
            ),
            code="may_be_paid",
        )
    # A request is granted all the same, and a payment made another way needs neither.
    party, is_an_order = transfer.party, transfer.reference and transfer.on_answer
    is_by_file = FILES in (gateway, settings.GATEWAY) and transfer.asset == money.CASH
    if is_an_order and is_by_file and party and not party.can_be_paid:
        raise Shut(say("{party} has neither an account nor a BIC.", party=party), code="no_account")


def withhold(subject: str, transfer: Transfer, shut: Shut, account_id: int | None) -> None:
    terms = {name: getattr(transfer, name) for name in ("member", "description", "asset", "quantity")}
    terms |= {"account_id": account_id, "reason": shut.code, "detail": shut.message}
    if not Withheld.objects.filter(subject=subject).update(**terms):
        row = Withheld.objects.create(subject=subject, since=clock.now(), **terms)
        told: Member = row.account.member if row.account else row.member
        wording = gettext_noop("{what}: {quantity} of {asset} is withheld. {detail}")
        data = {"quantity": row.quantity, "asset": row.asset, "reason": row.reason, "detail": row.detail}
        events.tell([told], "transfer.withheld", wording, subject=subject, what=row, **data)
        withheld.send(Withheld, withheld=row)


def forget(subject: str) -> None:
    sql.execute("DELETE FROM gateways_withheld WHERE subject = %(subject)s", subject=subject)


def cash() -> Decimal:
    """What is in the bank, less what has passed the gate and is not yet in the ledger, and less what nobody ordered."""
    return sql.value(
        """
        SELECT coalesce(sum(amount), 0) FROM (
            SELECT amount FROM core_balance WHERE asset = %(cash)s AND owner = ANY(%(owners)s)
                AND (book = 'bank' OR book = ANY(%(own)s) AND amount > 0 OR book = 'suspense' AND amount < 0)
            UNION ALL SELECT -quantity FROM gateways_transfer
            WHERE id IN (
                SELECT id FROM gateways_transfer WHERE status = 'sent'
                UNION SELECT (arguments ->> 'transfer_id')::bigint FROM core_job
            ) AND asset = %(cash)s
                AND direction = 'out' AND (status = 'confirmed' OR status = 'sent' AND passed_at IS NOT NULL)
                AND NOT EXISTS (SELECT FROM core_entry WHERE key = 'transfer:' || reference)
        ) parts
        """,
        cash=money.CASH,
        owners=["", *Segment.values],
        own=[book.value for book in OWN_BOOKS],
    )
