"""The bases of staff screens and of the portal."""
