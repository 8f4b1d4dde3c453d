"""Lockouts. A browser that has signed in before has a count of failures of its own, which no stranger adds to."""

import secrets
from typing import Any

from axes.models import AccessAttempt
from django.conf import settings
from django.db.models import Q
from django.http import HttpResponse

from members.models import User

REMEMBERED_SECONDS = 180 * 24 * 3600


def remember(request: Any, response: HttpResponse) -> None:
    """For someone who has passed every step of signing in."""
    if not _mark(request, request.user):
        response.set_signed_cookie(
            _cookie(request.user),
            secrets.token_hex(16),
            salt=request.user.get_session_auth_hash(),  # so a new password forgets every other browser
            max_age=REMEMBERED_SECONDS,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )


def counted_as(request: Any, credentials: Any = None) -> str | None:
    """The name under which django-axes counts this attempt."""
    name = (credentials or request.POST).get("username")
    user = User.objects.filter(username=name).first() if name and "\0" not in name else None
    return f"{mark} {name}" if user and (mark := _mark(request, user)) else name


def end_lockout(user: User) -> None:
    AccessAttempt.objects.filter(
        Q(username=user.username) | Q(username__endswith=f" {user.username}")
    ).delete()


def _mark(request: Any, user: User) -> str | None:
    return request.get_signed_cookie(
        _cookie(user), None, salt=user.get_session_auth_hash(), max_age=REMEMBERED_SECONDS
    )


def _cookie(user: User) -> str:
    return f"known-{user.pk}"
