"""Who may see what. Every list of members' data starts here, and is empty unless a rule fills it."""

from collections.abc import Collection
from typing import Any, TypeVar

from django.db.models import BigIntegerField, Case, F, Model, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce

from core.errors import Refused
from core.facts import say
from members.models import Account, ApiToken, Event, Member, User, Webhook

Row = TypeVar("Row", bound=Model)

MOST_TRIED = 5000  # accounts. If these have too few rows, the rest are likely to have few too


def in_structure(member_id: int, path: str = "") -> Q:
    """A member and those that it clears for. `path` leads from the row to its member."""
    prefix = f"{path}__" if path else ""
    return Q(**{f"{prefix}pk": member_id}) | Q(**{f"{prefix}clearer": member_id})


def visible(user: Any, rows: QuerySet[Row], path: str = "") -> QuerySet[Row]:
    """Staff see all. A clearing member sees its non-clearing members, and never the reverse."""
    if user.is_active and user.is_staff:
        return rows
    if user.is_active and user.member_id:
        return rows.filter(in_structure(user.member_id, path))
    return rows.none()


def members(user: Any) -> QuerySet[Member]:
    return visible(user, Member.objects.all())


def accounts(user: Any) -> QuerySet[Account]:
    return visible(user, Account.objects.select_related("member"), "member")


def account(user: Any, code: str) -> Account:
    """A stranger's account gets the same answer as one that does not exist."""
    if found := accounts(user).filter(code=code).first():
        return found
    raise Refused(say("You have no account {code}.", code=code), code="unknown_account", field="account")


def first_by_account(rows: QuerySet[Row], member_ids: Collection[int], count: int) -> list[Row]:
    """The first of rows that are ordered by their account's code, and are all of these members' accounts.

    It tries ever more of their first accounts, since sorting all the rows would take longer as a member grows.
    """
    in_order = Account.objects.filter(member__in=member_ids).values_list("pk", flat=True)
    tried = count + count // 4  # a few have no row
    while len(ids := list(in_order[:tried])) == tried <= MOST_TRIED:
        if len(found := list(rows.filter(account__in=ids)[:count])) == count:
            return found
        tried *= 4
    return list(rows[:count])


def client_accounts(user: Any) -> QuerySet[Account]:
    return accounts(user).filter(member=user.member_id, kind=Account.Kind.THIRD_PARTY)


def users(user: Any) -> QuerySet[User]:
    """Its own member's, and not those of the members that it clears for."""
    return User.objects.filter(member=user.member_id, member__isnull=False).order_by("username")


def tokens(user: Any) -> QuerySet[ApiToken]:
    return ApiToken.objects.filter(user__in=users(user)).select_related("user")


def member(code: str, *, field: str = "receiver") -> Member:
    """Who is a member is public."""
    if found := Member.objects.filter(code=code).first():
        return found
    raise Refused(say("There is no member {code}.", code=code), code="unknown_member", field=field)


def events(user: Any) -> QuerySet[Event]:
    published = Event.objects.filter(sequence__isnull=False).order_by("-sequence")
    return published.filter(member=user.member_id) if user.is_active and user.member_id else published.none()


def lock_name(clearing_member_id: int) -> str:
    """The lock under which a clearing member's collateral and limit are spent."""
    return f"member:{clearing_member_id}"


def webhooks(user: Any) -> QuerySet[Webhook]:
    """Its own member's, with how many events each has yet to get. Those that were removed come last."""
    own = Webhook.objects.filter(member=user.member_id) if user.is_active else Webhook.objects.none()
    published = Event.objects.filter(member=OuterRef("member"), sequence__isnull=False)
    last = Coalesce(Subquery(published.order_by("-sequence").values("sequence")[:1]), 0)
    waiting = Case(
        When(status=Webhook.Status.REMOVED, then=0),
        default=last - F("delivered"),
        output_field=BigIntegerField(),
    )
    return own.annotate(waiting=waiting).order_by("status", "-pk")


def failing_webhooks() -> QuerySet[Webhook]:
    return Webhook.objects.filter(status=Webhook.Status.ACTIVE, failures__gt=0).order_by("pk")
