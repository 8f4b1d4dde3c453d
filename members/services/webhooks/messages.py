"""An event as the Standard Webhooks specification has it sent."""

import base64
import hashlib
import hmac
import json
import time
from collections.abc import Iterable

from django.utils import translation

from core import clock
from members.models import Event


def secret(key: bytes) -> str:
    return "whsec_" + base64.b64encode(key).decode()


def body(event: Event) -> bytes:
    """The feed's own fields, its member, and the two names that the specification adds."""
    at = clock.local(event.at).isoformat()
    with translation.override("en"):
        fields = {
            "type": event.kind,
            "timestamp": at,
            "member": event.member.code,
            "sequence": event.sequence,
            "at": at,
            "kind": event.kind,
            "subject": event.subject,
            "text": event.text,
            "data": event.data,
        }
    return json.dumps(fields, separators=(",", ":")).encode()


def identifier(event: Event) -> str:
    """Not its number alone: restored books give a lost event's number to another, which must not pass for a repeat."""
    facts = [event.member_id, event.sequence, event.at.timestamp(), event.kind, event.subject, event.data]
    return "evt_" + hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def headers(event: Event, content: bytes, keys: Iterable[bytes]) -> dict[str, str]:
    name, now = identifier(event), str(int(time.time()))
    signed = f"{name}.{now}.".encode() + content
    signatures = ("v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
    return {
        "content-type": "application/json",
        "user-agent": "Contraparte",
        "webhook-id": name,
        "webhook-timestamp": now,
        "webhook-signature": " ".join(signatures),
    }
