from typing import Any

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone

from core.facts import beside, coded, joined, say
from core.models.audited import SealedHistory
from core.wording import local
from members.models.parties import Member, Venue


class Role(models.TextChoices):
    OPERATOR = "operator"
    RISK_OFFICER = "risk-officer", "Risk officer"
    AUDITOR = "auditor"
    VENUE = "venue"
    ADMINISTRATOR = "administrator", "Member's administrator"
    SIGNER = "signer", "Member's signer"
    VIEWER = "viewer", "Member's viewer"


STAFF_ROLES = (Role.OPERATOR, Role.RISK_OFFICER, Role.AUDITOR)
MEMBER_ROLES = (Role.ADMINISTRATOR, Role.SIGNER, Role.VIEWER)
MOVE_MONEY = (Role.OPERATOR, Role.RISK_OFFICER, Role.ADMINISTRATOR, Role.SIGNER)


def who(username: str) -> str:
    """What the house does by itself, it does under a login that no person has."""
    kind, _, name = username.partition(":")
    if kind != "system":
        return username
    is_shell, login = name.startswith("shell:"), name.partition(":")[2]
    return coded(username, say("The shell of {login}", login=login) if is_shell else "The system")


class User(AbstractUser):
    role = models.CharField(max_length=20, choices=Role, blank=True)
    member = models.ForeignKey(Member, models.PROTECT, null=True, blank=True, related_name="users")
    venue = models.ForeignKey(Venue, models.PROTECT, null=True, blank=True, related_name="users")
    language = models.CharField(
        max_length=5, choices=settings.LANGUAGES, default="en", help_text="Of its e-mail."
    )
    history = SealedHistory(excluded_fields=["password", "last_login"])

    def __str__(self) -> str:
        return who(self.username)

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.is_staff = self.is_superuser or self.role in STAFF_ROLES
        if kwargs.get("update_fields") == ["last_login"]:
            self.skip_history_when_saving = True  # signing in changes nothing
        super().save(*args, **kwargs)
        self.__dict__.pop("skip_history_when_saving", None)

    @property
    def scopes(self) -> set[Scope]:
        """What its role may do."""
        return (
            SCOPES.get(Role.OPERATOR if self.is_superuser else self.role, set()) if self.is_active else set()
        )

    @property
    def is_a_persons(self) -> bool:
        """Otherwise it is a program's, which only has tokens, or its invitation is still open."""
        return self.has_usable_password() or self.last_login is not None

    def clean(self) -> None:
        super().clean()
        if (self.role in MEMBER_ROLES) != (self.member_id is not None):
            raise ValidationError("A member's user has both a member and a member's role.")
        if (self.role == Role.VENUE) != (self.venue_id is not None):
            raise ValidationError("A venue's user has both a venue and the venue role.")

    def get_username_display(self) -> str:
        return beside(self.username, self) if self.username.startswith("system:") else self.username


class Scope(models.TextChoices):
    READ = "read", "Read"
    TRADES = "trades", "Submit or manage trades"
    COLLATERAL = "collateral", "Move collateral"
    DATA = "data", "Load files and prices"
    MENDS = "mends", "Propose and approve mends"


SCOPES: dict[str, set[Scope]] = {
    Role.OPERATOR: {Scope.READ, Scope.DATA, Scope.MENDS},
    Role.RISK_OFFICER: {Scope.READ, Scope.DATA, Scope.MENDS},
    Role.AUDITOR: {Scope.READ},
    Role.VENUE: {Scope.READ, Scope.TRADES},
    Role.ADMINISTRATOR: {Scope.READ, Scope.TRADES, Scope.COLLATERAL},
    Role.SIGNER: {Scope.READ, Scope.TRADES, Scope.COLLATERAL},
    Role.VIEWER: {Scope.READ},
}


class ApiToken(models.Model):
    """Only a hash is kept. A token can do what both its scopes and its user's role allow."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    scopes = ArrayField(models.CharField(max_length=20, choices=Scope))
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    expires_at = models.DateTimeField()
    revoked = models.BooleanField(default=False)
    history = SealedHistory(excluded_fields=["digest"])

    class Meta:
        verbose_name = "API token"
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return f"{self.name} ({self.user})"

    @property
    def scope_names(self) -> str:
        return local(joined(", ", (Scope(one).label for one in self.scopes)))
