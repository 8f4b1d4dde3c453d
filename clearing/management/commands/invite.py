from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from core.errors import Invalid
from core.runtime import commands
from members.models import User
from members.models.people import STAFF_ROLES
from members.services import links, second_factor, staff


class Command(commands.Command):
    help = "Print a link with which someone sets its own password. With --role, add it to the staff first."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--role", choices=[role.value for role in STAFF_ROLES], help="of a new login")
        parser.add_argument("--email", default="", help="of a new login")
        parser.add_argument("--forget-second-factor", action="store_true", dest="forgets")

    @transaction.atomic
    def handle(self, *, username: str, role: str | None, email: str, forgets: bool, **options: Any) -> None:
        if email and not role:
            raise Invalid("--email is for a new login, and goes with --role.")
        if role:
            staff.add(User(username=username, role=role, email=email), change=self.change("Invited"))
        user = User.objects.filter(username=username, is_active=True).first()
        if user is None:
            raise Invalid(f"There is no active user {username}. To add one to the staff, give its --role.")
        if forgets:
            second_factor.forget(user)
        self.change(f"A link was printed{', and its second factor forgotten' * forgets}").sign(user).save()
        self.stdout.write(links.address(user))
