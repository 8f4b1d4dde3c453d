from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce

from core import clock
from gateways.models import Reply, Transfer
from instruments.selectors.rules import rulebook


def unanswered() -> QuerySet[Transfer]:
    """Orders that have waited longer than the operator's limit."""
    now = clock.now()
    orders = Transfer.objects.filter(status=Transfer.Status.SENT, member__isnull=False)
    if not orders.exists():
        return orders
    left = orders.exclude(direction=Transfer.Direction.OUT, passed_at=None).alias(
        at=Coalesce("handed_at", "sent_at")
    )
    return left.filter(at__lte=now - rulebook(now.date()).minutes("unanswered-minutes"))


def replies_for_staff() -> QuerySet[Reply]:
    """Those that were not believed, and payments that came back."""
    doubted = Q(effect__in=[Reply.Effect.CONTRADICTS, Reply.Effect.UNMATCHED, Reply.Effect.UNREADABLE])
    came_back = Q(effect=Reply.Effect.APPLIED, outcome=Reply.Outcome.RETURNED)
    return Reply.objects.filter(doubted | came_back, resolution="")
