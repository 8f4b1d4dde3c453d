from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import transaction
from django.urls import reverse

from core.errors import Invalid
from core.runtime import commands
from core.tables import write_csv
from members.models import Role, User
from members.services import links, staff

SUPERUSER = "superuser"
KINDS = (SUPERUSER, Role.OPERATOR.value, Role.RISK_OFFICER.value)


class Command(commands.Command):
    help = "Make the first staff, enough to approve each other, and print their links. It is safe to repeat."

    def add_arguments(self, parser: CommandParser) -> None:
        for kind in KINDS:
            parser.add_argument(f"--{kind}", dest=kind, action="append", default=[], metavar="NAME[=EMAIL]")

    def handle(self, **options: Any) -> None:
        wanted = [(kind, person) for kind in KINDS for person in options[kind]]
        with transaction.atomic():
            for kind, person in wanted:
                self._add(kind, *person.partition("=")[::2])
            if not wanted:
                self._fill()
            if short := staff.short_roles(staff.people()):
                raise Invalid(
                    "Nobody was added: these would be too few to approve each other. A superuser counts in both roles.",
                    details=[f"Name another --{role}." for role in short],
                )
        invited = [one for one in staff.people() if not one.is_a_persons]
        rows = ((one.username, _kind(one), links.address(one)) for one in invited)
        write_csv(self.stdout, ("user", "role", "link"), rows)  # a table would break a link across lines
        if invited:
            self.say("Give each link to a different person. It sets a password, once, within 24 hours.")
        self.say(f"Run `contraparte serve`, sign in, and go on at {settings.SITE_URL}{reverse('readiness')}")
        if settings.HTTPS:
            self.say(
                "That takes a proxy that ends TLS. For a trial without one, set CONTRAPARTE_HTTPS=0 and repeat this."
            )

    def _fill(self) -> None:
        """Where nobody is named, each login that is lacking is called after its role."""
        for kind in KINDS:
            people = staff.people()
            short = staff.short_roles(people)
            if kind in short or (kind == SUPERUSER and short and not any(one.is_superuser for one in people)):
                self._add(kind, kind, "")

    def _add(self, kind: str, name: str, email: str) -> None:
        known = User.objects.filter(username=name).first()
        if known is None:
            role = "" if kind == SUPERUSER else kind
            user = User(username=name, email=email, role=role, is_superuser=not role)
            try:
                staff.add(user, change=self.change("One of the first staff"))
            except Invalid as error:
                raise Invalid(f"--{kind} {name}: {error}") from None
        elif not known.is_active or _kind(known) != kind or email not in ("", known.email):
            raise Invalid(f"{name} has ended, or has another role or address. This command changes no login.")


def _kind(user: User) -> str:
    return SUPERUSER if user.is_superuser else user.role
