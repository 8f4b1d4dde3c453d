from rest_framework import serializers

from clearing.oversight.models import FundSizing, StressResult
from clearing.oversight.selectors import results
from core.api import views


class StressResultSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = StressResult
        fields = ["date", "segment", "member", "scenario", "loss", "uncovered"]


class StressResults(views.List):
    """A clearing member's loss in each scenario at each close, and the part beyond its collateral."""

    selector = results.stress_results
    serializer_class = StressResultSerializer
    filterset_class = views.filters(member="member__code", **views.date_range("date"))


class FundShareSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = FundSizing
        fields = ["at", "segment", "member", "risk", "share"]


class FundShares(views.List):
    """A clearing member's share in each sizing of a default fund. The latest binds."""

    selector = results.fund_sizings
    serializer_class = FundShareSerializer
