from typing import Any

from django.core.management.base import CommandParser

from core.errors import Invalid
from core.runtime import commands
from members.models import Scope, User
from members.services import tokens


class Command(commands.Command):
    help = "Issue an API token for a user, and print it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--scope", action="append", choices=Scope.values, help="all that the role allows, unless given"
        )
        parser.add_argument("--days", type=int, default=tokens.USUAL_DAYS)
        parser.add_argument("--name", default="Issued from the shell")

    def handle(self, *, username: str, scope: list[str] | None, days: int, name: str, **options: Any) -> None:
        user = User.objects.filter(username=username, is_active=True).first()
        if user is None:
            raise Invalid(f"There is no active user {username}.")
        scopes = scope or [one.value for one in user.scopes]
        self.stdout.write(
            tokens.issue(user=user, name=name, scopes=scopes, days=days, change=self.change(name))
        )
