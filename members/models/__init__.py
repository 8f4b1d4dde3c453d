from members.models.messages import Event, KeptAnswer
from members.models.parties import Account, Agent, Member, Venue
from members.models.people import ApiToken, Role, Scope, User
from members.models.webhooks import Webhook, WebhookAttempt, WebhookSecret

__all__ = [
    "Account",
    "Agent",
    "ApiToken",
    "Event",
    "KeptAnswer",
    "Member",
    "Role",
    "Scope",
    "User",
    "Venue",
    "Webhook",
    "WebhookAttempt",
    "WebhookSecret",
]
