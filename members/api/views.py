from rest_framework import serializers

from core.api import views
from members import selectors
from members.models import Account


class AccountSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = Account
        fields = ["code", "member", "kind", "segment", "holder", "closed"]


class Accounts(views.List):
    """The accounts of the caller's member, and of those that it clears for."""

    selector = selectors.accounts
    serializer_class = AccountSerializer
    filterset_class = views.filters(member="member__code", kind="kind", segment="segment")
