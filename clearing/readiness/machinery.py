"""The gateway, mail, the processes and the backup. Settings are those of the process that asks."""

from collections.abc import Iterator
from datetime import timedelta
from urllib.parse import urlsplit

from django.conf import settings
from django.utils import timezone
from redis import RedisError

from clearing.day.services import timetable
from clearing.readiness.needs import Need, Place, page
from core import clock, outbox
from core.db import shell
from core.facts import named, say, shortened
from core.models import Job
from core.runtime import pulses
from gateways.services import gate, link
from members import selectors as members

BACKUP_AGE = timedelta(days=1)
LOOPBACK = ("localhost", "127.0.0.1", "::1")


def gateway() -> Iterator[Need]:
    setting = Place("CONTRAPARTE_GATEWAY_FOLDER")
    if link.is_simulated():
        yield Need(
            True, "The bank is the simulator.", "Payments settle in the books, and no money moves.", setting
        )
    elif not settings.GATEWAY_FOLDER or link.with_stray():
        what = "A process has another gateway than the books. Check its CONTRAPARTE_GATEWAY_FOLDER."
        yield Need(True, what, "That process sends no order, and reads no answer.", page("gateways.link"))
    for name, value in (
        ("CONTRAPARTE_BIC", settings.HOUSE_BIC),
        ("CONTRAPARTE_CASH_ACCOUNT", settings.HOUSE_CASH_ACCOUNT),
    ):
        if not value:
            what = say("{name} is not set.", name=name)
            yield Need(True, what, "Orders to the bank do not identify the house.", Place(name))
    if gate.is_shut():
        yield Need(
            True, "The gate is shut.", "Nothing leaves until two people open it.", page("gateways.link")
        )
    if clock.is_simulated():
        what, then = "The clock is simulated.", "The day does not move by itself. Real books need a new home."
        yield Need(True, what, then, Place("CONTRAPARTE_HOME"))


def mail() -> Iterator[Need]:
    if settings.EMAIL_BACKEND.split(".")[-2] in ("filebased", "console", "locmem", "dummy"):
        then = (
            "Invitations, calls and notices reach nobody. By default they are left under mail/ in the home."
        )
        yield Need(True, "There is no mail server.", then, Place("EMAIL_URL"))
    if settings.DEFAULT_FROM_EMAIL.endswith("@localhost"):
        what = say("Mail is sent from {address}.", address=settings.DEFAULT_FROM_EMAIL)
        yield Need(False, what, "Mail servers may refuse it.", Place("CONTRAPARTE_MAIL_FROM"))
    if urlsplit(settings.SITE_URL).hostname in LOOPBACK:
        what = say("Links lead to {address}.", address=settings.SITE_URL)
        yield Need(
            True, what, "Nobody on another machine can follow an invitation.", Place("CONTRAPARTE_HOSTS")
        )
    if not settings.HTTPS:
        then = "Passwords and tokens cross the network in the clear."
        yield Need(True, "Pages are served without TLS.", then, Place("CONTRAPARTE_HTTPS"))


def processes() -> Iterator[Need]:
    try:
        silent = pulses.silent([pulses.BEAT, *outbox.queues()])
    except RedisError:
        yield Need(True, "The broker does not answer.", "No job reaches a worker.", Place("REDIS_URL"))
        return
    for name in silent:
        if name == pulses.BEAT:
            then = "No session opens, no day closes and nothing is paid."
            yield Need(True, "Beat is not running.", then, Place("contraparte beat"))
        else:
            then = (
                "Trades wait undecided."
                if name == "acceptance"
                else "The close, payments, mail and webhooks wait."
            )
            what = say("No worker is on the queue {queue}.", queue=f"“{name}”")
            yield Need(True, what, then, Place("contraparte worker --queues " + name))


def stoppages() -> Iterator[Need]:
    for line in timetable.obstacles():
        yield Need(True, line, "The day is stopped for want of this.", page("admin:index"))
    for job in Job.objects.filter(failures__gt=0).order_by("name", "-pk").distinct("name"):
        what = named(job.name, shortened(job.last_error, 150))
        yield Need(True, what, "This job fails, and its work is not done.", page("core.job"))


def webhooks() -> Iterator[Need]:
    for hook in members.failing_webhooks().select_related("member"):
        what = say("The webhook {address} of {member} is failing.", address=hook, member=hook.member)
        yield Need(False, what, "Its events wait, and are still in the portal.", page("members.webhook"))


def backup() -> Iterator[Need]:
    last = shell.last_run("backup")
    if last is None or timezone.now() - last > BACKUP_AGE:
        what = (
            say("The last backup was made at {moment:%Y-%m-%d %H:%M}.", moment=clock.local(last))
            if last
            else "No backup has been made."
        )
        then = "If the database is lost, so is all that no backup holds."
        yield Need(last is None, what, then, Place("contraparte backup FILE"))
