"""An authenticator app, and the recovery codes that stand in for it. They are made and replaced together."""

from typing import Any

from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from members.models import User

RECOVERY_CODES = 10
KINDS = (TOTPDevice, StaticDevice)


def app(user: User) -> TOTPDevice | None:
    return TOTPDevice.objects.filter(user=user.pk, confirmed=True).first()


def is_set(user: User) -> bool:
    return app(user) is not None


def codes(user: User, *, confirmed: bool = True) -> list[str]:
    """The recovery codes that are left."""
    found = StaticToken.objects.filter(device__user=user.pk, device__confirmed=confirmed)
    return list(found.order_by("pk").values_list("token", flat=True))


def offer(user: User, offered: int | None) -> TOTPDevice:
    """The app that this session was offered, or else a new one: no two sessions ever see the same key."""
    if device := TOTPDevice.objects.filter(user=user.pk, confirmed=False, pk=offered).first():
        return device
    forget(user, confirmed=False)
    spare = StaticDevice.objects.create(user_id=user.pk, confirmed=False, name="Recovery codes")
    StaticToken.objects.bulk_create(
        StaticToken(device=spare, token=StaticToken.random_token()) for _ in range(RECOVERY_CODES)
    )
    return TOTPDevice.objects.create(user_id=user.pk, confirmed=False, name="App")


def confirm(user: User) -> None:
    """What was offered takes the place of what it had."""
    forget(user, confirmed=True)
    for kind in KINDS:
        kind.objects.filter(user=user.pk).update(confirmed=True)


def verify(user: User, code: str) -> Any:
    """The device that takes this code, or None. Each code works once, and each failure doubles a pause."""
    kind = TOTPDevice if code.isdecimal() and len(code) <= 6 else StaticDevice
    device = kind.objects.filter(user=user.pk, confirmed=True).first()
    return device if device and device.verify_token(code.lower()) else None


def forget(user: User, **which: bool) -> None:
    for kind in KINDS:
        kind.objects.filter(user=user.pk, **which).delete()
