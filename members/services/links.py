"""Invitations and reset links. A link goes only to the login's own address, and nobody else is shown it."""

import logging

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core.cache import cache
from django.core.mail import send_mail
from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext as _
from redis import RedisError

from core import outbox
from core.db import texts
from core.errors import Invalid
from core.wording import local
from members.models import User

log = logging.getLogger(__name__)
PAUSE_SECONDS = 300  # between links that anyone may ask for


def address(user: User) -> str:
    """It ends when it expires, or when the login signs in, or changes its password or its e-mail."""
    token = default_token_generator.make_token(user)
    return settings.SITE_URL + reverse("set-password", args=[user.pk], query={"token": token})


def find(pk: int, token: str) -> User | None:
    user = User.objects.filter(pk=pk, is_active=True).first()
    return user if default_token_generator.check_token(user, token) else None


def send(user: User) -> None:
    """Staff can read a waiting job, so the link is made only as it is mailed."""
    if not (user.is_active and user.email):
        raise Invalid("A link goes only to an active login that has an e-mail address.")
    outbox.enqueue("members.mail_link", user_id=user.pk, to=user.email)


def send_if_known(username: str) -> None:
    """For someone who is not signed in, and who learns nothing from it."""
    user = User.objects.filter(username=username, is_active=True).exclude(email="").first()
    if user and user.has_usable_password() and _is_due(user):
        send(user)


def warn(user: User, text: str) -> None:
    """So that a takeover cannot pass unseen."""
    if user.email:
        outbox.enqueue("members.mail_warning", to=user.email, language=user.language, text=texts.pack(text))


def mail_link(user_id: int, to: str) -> None:
    for user in User.objects.filter(pk=user_id, email=to, is_active=True):
        with translation.override(user.language):
            text = _("Set the password of {user} at this address. It works once, within {hours} hours.")
            hours = settings.PASSWORD_RESET_TIMEOUT // 3600
            _mail(to, _("Set your password"), f"{text.format(user=user, hours=hours)}\n\n{address(user)}")


def mail_warning(to: str, language: str, text: str) -> None:
    with translation.override(language):
        advice = _("If you did not expect this, tell the house at once.")
        _mail(to, _("Your login has changed"), f"{local(texts.unpack(text))} {advice}")


def _mail(to: str, title: str, body: str) -> None:
    send_mail("[Contraparte] " + title, body, None, [to])


def _is_due(user: User) -> bool:
    try:
        return cache.add(f"link:{user.pk}", 1, timeout=PAUSE_SECONDS)
    except RedisError as error:
        log.warning("Reset links are not being counted: %s", error)
        return True
