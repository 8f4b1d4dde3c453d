"""What a member's administrator does with its webhooks."""

import secrets
from datetime import timedelta

from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from core.audit import Change
from core.db import locks
from core.errors import Conflict, Forbidden, Invalid
from core.facts import say
from members import roles
from members.models import Member, Role, User, Webhook
from members.services import events
from members.services.webhooks import addresses, messages

MOST_WEBHOOKS = 5  # of a member
MOST_SECRETS = 5  # that sign at once
USUAL_OVERLAP, LONGEST_OVERLAP = 24, 168  # hours

Status = Webhook.Status


@transaction.atomic
def register(*, url: str, by: User, first: int | None = None) -> tuple[Webhook, str]:
    """The webhook, and its secret, which no screen shows again. Without `first`, it begins with the next event."""
    roles.require_administrator(by)
    assert by.member
    addresses.parse(url)
    locks.acquire([f"webhooks:{by.member.pk}"])
    taken = by.member.webhooks.exclude(status=Status.REMOVED).values_list("url", flat=True)
    if url in taken:
        raise Conflict("This address is registered already.", field="url")
    if len(taken) >= MOST_WEBHOOKS:
        raise Conflict(say("A member has at most {most} webhooks. Remove one first.", most=MOST_WEBHOOKS))
    following = _last_event(by.member) + 1
    if first is not None:
        _check_number(first, 1, following, "first")
    hook = Webhook(member=by.member, url=url, delivered=(first or following) - 1)
    Change(by, "Webhook registered").save(hook)
    tell(hook, "webhook.registered", "The webhook {address} was registered by {user}.", user=by)
    return hook, _new_secret(hook, by)


@transaction.atomic
def rotate(hook: Webhook, *, by: User, hours: int = USUAL_OVERLAP) -> str:
    """A new secret. The earlier ones sign beside it for at most so many hours."""
    hook, now = _own(hook, by), timezone.now()
    _check_number(hours, 0, LONGEST_OVERLAP, "hours")
    end = now + timedelta(hours=hours)
    hook.secrets.filter(Q(expires_at=None) | Q(expires_at__gt=end)).update(expires_at=end)
    hook.secrets.filter(expires_at__lte=now).delete()
    if hook.secrets.count() >= MOST_SECRETS:
        raise Conflict(
            say("At most {most} secrets sign at once. Give 0 hours to end the old ones.", most=MOST_SECRETS)
        )
    Change(by, "Secret rotated").save(hook)
    tell(hook, "webhook.rotated", "The webhook {address} was given a new secret by {user}.", user=by)
    return _new_secret(hook, by)


@transaction.atomic
def pause(hook: Webhook, *, by: User) -> None:
    """It keeps its place, so it misses nothing."""
    hook = _own(hook, by)
    if hook.status == Status.ACTIVE:
        hook.status = Status.PAUSED
        Change(by, "Webhook paused").save(hook)
        tell(hook, "webhook.paused", "The webhook {address} was paused by {user}.", user=by)


@transaction.atomic
def resume(hook: Webhook, *, by: User) -> None:
    hook = _own(hook, by)
    if hook.status == Status.PAUSED:
        if user := former_keeper(hook):
            raise Conflict(
                say("{user} saw its secret and is no longer an administrator. Rotate it first.", user=user)
            )
        hook.status, hook.failures, hook.due_at = Status.ACTIVE, 0, timezone.now()
        Change(by, "Webhook resumed").save(hook)
        tell(hook, "webhook.resumed", "The webhook {address} was resumed by {user}.", user=by)


@transaction.atomic
def remove(hook: Webhook, *, by: User) -> None:
    """Its attempts and its history stay, and its secrets go."""
    hook = _own(hook, by)
    hook.status = Status.REMOVED
    Change(by, "Webhook removed").save(hook)
    hook.secrets.all().delete()
    tell(hook, "webhook.removed", "The webhook {address} was removed by {user}.", user=by)


@transaction.atomic
def try_now(hook: Webhook, *, by: User) -> None:
    """Ends the wait after a failure."""
    Webhook.objects.filter(pk=_active(hook, by).pk).update(due_at=timezone.now())


@transaction.atomic
def send_again(hook: Webhook, *, by: User, first: int, last: int | None = None) -> None:
    """Only events that it has passed, so that none overtakes one that still waits."""
    hook, last = _active(hook, by), first if last is None else last
    if hook.again_from:
        raise Conflict("Other events are being sent again. Wait for those to end.")
    if not hook.delivered:
        raise Conflict("No event has been delivered yet.")
    _check_number(first, 1, hook.delivered, "first")
    _check_number(last, first, hook.delivered, "last")
    hook.again_from, hook.again_to = first, last
    Change(by, say("Events {first} to {last} sent again", first=first, last=last)).save(hook)


@transaction.atomic
def pause_all() -> None:
    """Restored books may be a drill's, and know nothing of webhooks and secrets that were ended since the backup."""
    wording = "The house's books were restored, so the webhook {address} is paused. Check it, and resume it."
    for hook in Webhook.objects.select_for_update(no_key=True).filter(status=Status.ACTIVE).order_by("pk"):
        halt(hook, "The books were restored", "webhook.paused", wording)


def former_keeper(hook: Webhook) -> User | None:
    """Whoever was shown its newest secret, if that is no longer one of its member's administrators."""
    user = hook.secrets.select_related("shown_to").latest("pk").shown_to
    is_entitled = (
        user and user.is_active and (user.role, user.member_id) == (Role.ADMINISTRATOR, hook.member_id)
    )
    return None if is_entitled else user


def halt(hook: Webhook, reason: str, kind: str, wording: str, **data: object) -> None:
    """The house pauses a webhook that the caller has locked."""
    hook.status = Status.PAUSED
    Change.by_system("webhooks", reason).save(hook)
    tell(hook, kind, wording, **data)


def tell(hook: Webhook, kind: str, wording: str, **data: object) -> None:
    """So that no address starts or stops getting a member's events unseen. It is no business of its clearer's."""
    events.tell(
        [hook.member],
        kind,
        wording,
        subject=f"webhook:{hook.pk}",
        copy_to_clearers=False,
        address=hook,
        **data,
    )


def _own(hook: Webhook, by: User) -> Webhook:
    """As it is now, and locked."""
    roles.require_administrator(by)
    if hook.member_id != by.member_id:
        raise Forbidden("This is another member's webhook.")
    hook = Webhook.objects.select_for_update(no_key=True).get(pk=hook.pk)
    if hook.status == Status.REMOVED:
        raise Conflict("This webhook has been removed.")
    return hook


def _active(hook: Webhook, by: User) -> Webhook:
    hook = _own(hook, by)
    if hook.status == Status.PAUSED:
        raise Conflict("This webhook is paused. Resume it first.")
    return hook


def _new_secret(hook: Webhook, by: User) -> str:
    key = secrets.token_bytes(32)
    hook.secrets.create(key=key, shown_to=by)
    return messages.secret(key)


def _last_event(member: Member) -> int:
    return member.events.aggregate(last=Max("sequence"))["last"] or 0


def _check_number(number: int, least: int, most: int, field: str) -> None:
    if not least <= number <= most:
        raise Invalid(say("Give a number from {least} to {most}.", least=least, most=most), field=field)
