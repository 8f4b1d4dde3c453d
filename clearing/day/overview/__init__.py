"""The answers on which the portal opens."""
