from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.trades import selectors
from clearing.trades.models import Amendment, CorporateEvent
from clearing.trades.services import amendments
from core.api import views
from core.api.serializers import Strict, code_field
from members import selectors as members
from members.api.writes import creates
from members.models import Scope

COUNT: dict[str, Any] = {"min_value": 1, "max_value": 2**62}


class AmendmentSerializer(serializers.ModelSerializer):
    series = serializers.CharField(source="series.code")
    giver = serializers.CharField(source="source.member.code")
    receiver = serializers.CharField(source="receiver.code")
    source = serializers.CharField(
        source="own_source", allow_null=True, help_text="Null if it is another member's."
    )  # type: ignore[assignment]
    target = serializers.CharField(source="own_target", allow_null=True)

    class Meta:
        model = Amendment
        fields = [
            "id",
            "kind",
            "date",
            "series",
            "quantity",
            "giver",
            "source",
            "receiver",
            "target",
            "status",
            "reason",
        ]


def _seen(user: Any, amendment: Amendment) -> Amendment:
    return selectors.amendments(user).get(pk=amendment.pk)


class Amendments(views.List):
    """Allocations, give-ups, transfers, adjustments and sweeps, made or received."""

    selector = selectors.amendments
    serializer_class = AmendmentSerializer
    filterset_class = views.filters(kind="kind", status="status", **views.date_range("date"))


class OfLeg(Strict):
    leg = serializers.IntegerField(**COUNT, help_text="An id from legs/.")
    quantity = serializers.IntegerField(**COUNT, required=False, help_text="All that is left, unless given.")


class NewAllocation(OfLeg):
    target = code_field()


class NewGiveUp(OfLeg):
    receiver = code_field(help_text="A member.")


class NewMove(Strict):
    kind = serializers.ChoiceField([Amendment.Kind.TRANSFER.value, Amendment.Kind.ADJUSTMENT.value])
    source = code_field()  # type: ignore[assignment]
    target = code_field()
    series = serializers.CharField(max_length=120, help_text="As positions/ gives it.")
    quantity = serializers.IntegerField(**COUNT)


class Consent(Strict):
    target = code_field()


class Managing(APIView):
    write_scope = Scope.TRADES


class Allocations(Managing):
    @creates(NewAllocation, AmendmentSerializer)
    def post(self, user: Any, data: dict[str, Any]) -> Amendment:
        """Move a trade, or part of it, from the daily or residual account."""
        leg, target = (
            get_object_or_404(selectors.legs(user), pk=data["leg"]),
            members.account(user, data["target"]),
        )
        return _seen(
            user, amendments.allocate(user=user, leg=leg, target=target, quantity=data.get("quantity"))
        )


class GiveUps(Managing):
    @creates(NewGiveUp, AmendmentSerializer)
    def post(self, user: Any, data: dict[str, Any]) -> Amendment:
        """Offer a trade, or part of it, to another member."""
        leg, receiver = (
            get_object_or_404(selectors.legs(user), pk=data["leg"]),
            members.member(data["receiver"]),
        )
        return _seen(
            user, amendments.give_up(user=user, leg=leg, receiver=receiver, quantity=data.get("quantity"))
        )


class Moves(Managing):
    @creates(NewMove, AmendmentSerializer)
    def post(self, user: Any, data: dict[str, Any]) -> Amendment:
        """Transfer open contracts, or close them against opposite ones in another account."""
        data |= {side: members.account(user, data[side]) for side in ("source", "target")}
        data["series"] = selectors.held_series(data["source"], data["series"])
        return _seen(user, amendments.move_position(user=user, **data))


class ConsentToGiveUp(Managing):
    @extend_schema(request=Consent, responses=AmendmentSerializer)
    def post(self, request: Request, id: int) -> Response:
        """Take a give-up into one of the receiver's accounts."""
        found = get_object_or_404(selectors.amendments(request.user), pk=id)
        target = members.account(request.user, views.valid(Consent, request.data)["target"])
        return Response(
            AmendmentSerializer(
                _seen(request.user, amendments.consent(found, user=request.user, target=target))
            ).data
        )


class TurnDownGiveUp(Managing):
    @extend_schema(request=None, responses=AmendmentSerializer)
    def post(self, request: Request, id: int) -> Response:
        """Decline a give-up, or cancel one's own."""
        found = get_object_or_404(selectors.amendments(request.user), pk=id)
        return Response(
            AmendmentSerializer(_seen(request.user, amendments.turn_down(found, user=request.user))).data
        )


class CorporateEventSerializer(serializers.ModelSerializer):
    class Meta:
        model = CorporateEvent
        exclude = ["id"]


class CorporateEvents(views.List):
    """Corporate events, announced or applied."""

    selector = selectors.corporate_events
    serializer_class = CorporateEventSerializer
