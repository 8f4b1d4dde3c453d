"""One thing that needs a person: what kind it is, by when, and who can deal with it."""

from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Func, IntegerField, QuerySet, Subquery, TextChoices, Value
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from core.facts import named, say
from members import roles
from members.models import Role


class Kind(TextChoices):
    """Each has its section, under its label, in docs/guides/today.md."""

    STOPPED = "stopped", _("Day stopped")
    GATE = "gate", _("Gate shut")
    DEFAULT = "default", _("Default")
    NOTICE = "notice", _("Default notice")
    REFUSED = "refused", _("Refused debit")
    LATE = "late", _("Late")
    OVERDUE_CALL = "overdue-call", _("Overdue call")
    CALL = "call", _("Call")
    DELIVERY = "delivery", _("Delivery")
    APPROVAL = "approval", _("Approval")
    WITHHELD = "withheld", _("Withheld")
    UNANSWERED = "unanswered", _("Unanswered")
    REPLY = "reply", _("Reply")
    BREAK = "break", _("Break")
    GATEWAY = "gateway", _("Gateway")
    SET_ASIDE = "set-aside", _("Trade set aside")
    UNVALUED = "unvalued", _("Cannot be valued")
    PRICES = "prices", _("Prices to load")
    SUSPECT = "suspect", _("Suspect price")
    NO_PRICE = "no-price", _("No price")
    STALE = "stale", _("Stale price")
    DELIVERY_LIMIT = "delivery-limit", _("Delivery limit")
    INCOME = "income", _("Not yet received")
    COUPON = "coupon", _("Coupon not known")
    FEE = "fee", _("Fee")
    JOB = "job", _("Failing job")


class Item(NamedTuple):
    kind: Kind
    text: str
    action: Any
    url: str
    tone: str = "warn"
    due: datetime | None = None
    why: str = ""  # what it waits for
    permission: str = ""  # that its action takes
    otherwise: str | None = None  # if `url` is a form, the page for a reader who may not act. It may be empty
    proposer: int | None = None
    who: str = ""
    is_overdue: bool = False

    @property
    def urgency(self) -> tuple[bool, float, bool]:
        """By deadline. Of those that have none, faults come first."""
        return self.due is None, self.due.timestamp() if self.due else 0, self.tone != "late"

    def for_reader(self, user: Any, now: datetime) -> Item:
        item = self._replace(is_overdue=self.due is not None and self.due <= now)
        if self.proposer == user.pk:
            who = say("You proposed this, so a second person must approve it: {who}.", who=self._actors())
        elif self.permission and not user.has_perm(self.permission):
            who = named(self.action, say("this takes {who}.", who=self._actors()))
        else:
            return item
        url = self.url if self.otherwise is None else self.otherwise
        return item._replace(action=gettext("Open it"), url=url, who=who)

    def _actors(self) -> str:
        match roles.holding(self.permission):
            case []:
                return say("a superuser")
            case [Role.OPERATOR]:
                return say("an operator")
            case [Role.RISK_OFFICER]:
                return say("a risk officer")
        return say("an operator or a risk officer")


def cut_off(rows: QuerySet[Any], shown: int) -> tuple[list[Any], int]:
    """The first rows, and how many more there are, in one query."""
    count = rows.order_by().values(n=Func(Value(1), function="count", output_field=IntegerField()))
    first = rows.values("pk")[:shown]  # so that only these are joined
    found = list(rows.filter(pk__in=first).annotate(in_all=Subquery(count)))
    return found, found[0].in_all - len(found) if found else 0
