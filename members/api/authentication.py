from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions, permissions
from rest_framework.request import Request

from members.models import ApiToken, Scope, User
from members.services import tokens


class BearerToken(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, ApiToken] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        token = tokens.find(secret.strip())
        if token is None:
            raise exceptions.AuthenticationFailed("The token is unknown, expired or revoked.")
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerTokenScheme(OpenApiAuthenticationExtension):
    target_class = BearerToken
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class HasScope(permissions.BasePermission):
    """Reading takes the scope `read`. Writing takes the view's `write_scope`, and without one is refused."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if not isinstance(request.auth, ApiToken):
            return False
        if request.method not in view.allowed_methods:
            return True  # so that the answer is 405
        needed = (
            Scope.READ if request.method in permissions.SAFE_METHODS else getattr(view, "write_scope", None)
        )
        self.message = f"This takes a token with the scope {needed}, held by a user whose role allows it."
        user = request.auth.user
        if needed == Scope.TRADES and bool(user.venue_id) != getattr(view, "for_venues", False):
            return False  # venues submit trades, and members manage them
        return needed in request.auth.scopes and needed in user.scopes
