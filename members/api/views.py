from rest_framework import serializers

from core.api import views
from core.api.paging import Cursor
from members import selectors
from members.models import Account, Event, Webhook


class AccountSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = Account
        fields = ["code", "member", "kind", "segment", "holder", "equity_only", "closed"]


class Accounts(views.List):
    """The accounts of the caller's member, and of those that it clears for."""

    selector = selectors.accounts
    serializer_class = AccountSerializer
    filterset_class = views.filters(member="member__code", kind="kind", segment="segment")


class EventSerializer(serializers.ModelSerializer):
    sequence = serializers.IntegerField()
    text = serializers.CharField()
    data = serializers.DictField(child=serializers.CharField(allow_blank=True))  # type: ignore[assignment]

    class Meta:
        model = Event
        fields = ["sequence", "at", "kind", "subject", "text", "data"]


class InSequence(Cursor):
    ordering = "sequence"


class Events(views.List):
    """The member's events, oldest first. Sequences have no gaps: ask for those after the last that you saw."""

    selector = selectors.events
    serializer_class = EventSerializer
    pagination_class = InSequence
    filterset_class = views.filters(after=views.Whole("sequence", lookup_expr="gt"), kind="kind")


class WebhookSerializer(serializers.ModelSerializer):
    address = serializers.CharField(source="__str__", help_text="Without its query.")
    state = serializers.ChoiceField([*Webhook.Status.values, "failing"])
    waiting = serializers.IntegerField(help_text="Events that it has yet to get.")

    class Meta:
        model = Webhook
        fields = ["id", "address", "state", "delivered", "waiting", "failures"]


class Webhooks(views.List):
    """How each of the member's webhooks is doing. Its administrator manages them in the portal."""

    selector = selectors.webhooks
    serializer_class = WebhookSerializer
