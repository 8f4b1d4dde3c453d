"""Sending each member's events to its own systems. docs/webhooks.md has the rules."""
