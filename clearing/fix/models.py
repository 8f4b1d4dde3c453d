import pgtrigger
from django.db import models
from django.db.models import Q

from clearing.trades.models import Leg, Trade
from core.db import guards
from core.facts import sense
from members.models import Member, Venue

AWAY_DAYS = 30  # after which no more copies are kept for a member's session
NOT_COPIED = (Leg.Kind.EXPIRY, Leg.Kind.OPENING)
CANCELLED, REPLACED = "The venue cancelled it by FIX.", "The venue replaced it by FIX."


class FixSession(models.Model):
    """A venue's or a member's. Its first logon makes it."""

    venue = models.OneToOneField(Venue, models.PROTECT, null=True, blank=True, related_name="+")
    member = models.OneToOneField(Member, models.PROTECT, null=True, blank=True, related_name="+")
    resets = models.IntegerField(default=0, help_text="How many times its numbers have gone back to 1.")
    next_in = models.BigIntegerField("next number in", default=1)
    next_out = models.BigIntegerField("next number out", default=1)
    address = models.CharField("last address", max_length=60, blank=True)
    heard_at = models.DateTimeField("last heard")
    ending = models.TextField("why its last connection ended", blank=True)

    class Meta:
        verbose_name = "FIX session"
        ordering = ["pk"]
        constraints = [models.CheckConstraint(name="one_owner", condition=Q(venue=None) ^ Q(member=None))]

    def __str__(self) -> str:
        return str(self.venue or self.member)


class FixMessage(models.Model):
    """What was received or sent, less any password. One that is sent again is not stored again."""

    class Direction(models.TextChoices):
        IN = "in", sense("Received|a message")
        OUT = "out", sense("Sent|a message")

    session = models.ForeignKey(FixSession, models.PROTECT, related_name="messages", db_index=False)
    resets = models.IntegerField()
    direction = models.CharField(max_length=3, choices=Direction)
    number = models.BigIntegerField()
    kind = models.TextField()
    at = models.DateTimeField("when")
    text = models.TextField()

    class Meta:
        verbose_name = "FIX message"
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                name="one_message_a_number",
                fields=["session", "resets", "number"],
                condition=Q(direction="out"),
            )
        ]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.session} {self.kind} {self.number}"


class Due(models.Model):
    """A report that a session is owed. It is stored with its cause, and deleted as it becomes a message.

    Acceptance writes some of these, so they have no foreign key checks that it could wait for.
    """

    session = models.ForeignKey(
        FixSession, models.DO_NOTHING, related_name="+", db_constraint=False, db_index=False
    )
    trade = models.ForeignKey(
        Trade, models.DO_NOTHING, null=True, blank=True, related_name="+", db_constraint=False, db_index=False
    )
    leg = models.ForeignKey(
        Leg, models.DO_NOTHING, null=True, blank=True, related_name="+", db_constraint=False, db_index=False
    )
    request = models.TextField(blank=True, db_default="", help_text="The id of the request that it answers.")
    is_last = models.BooleanField(db_default=False)

    class Meta:
        indexes = [models.Index(name="due_in_order", fields=["session", "id"])]

    def __str__(self) -> str:
        return f"{self.session} {self.trade or self.leg}"


class CopiedLeg(Leg):
    """Legs commit out of the order of their ids, so a reader that kept its place would skip some."""

    class Meta:
        proxy = True
        default_permissions = ()
        triggers = [
            pgtrigger.Trigger(
                name="drop_copy",
                level=pgtrigger.Statement,
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="made"),
                func=f"""
                    IF EXISTS (SELECT FROM fix_fixsession WHERE member_id IS NOT NULL) THEN
                        INSERT INTO fix_due (session_id, leg_id)
                        SELECT session.id, made.id FROM made
                        JOIN members_account account ON account.id = made.account_id
                        JOIN members_member owner ON owner.id = account.member_id
                        JOIN fix_fixsession session ON session.member_id IN (owner.id, owner.clearer_id)
                        WHERE made.kind NOT IN {tuple(map(str, NOT_COPIED))} AND made.quantity <> 0
                            AND session.heard_at > now() - interval '{AWAY_DAYS} days'
                        ORDER BY made.id;
                    END IF;
                    RETURN NULL;
                """,
            )
        ]
