"""Physical delivery. It knows nothing of positions: it signals, and clearing moves them."""

from django.dispatch import Signal

# Sent with `delivery` once it is paired, and each party's `settles_in` is set.
paired = Signal()
# Sent with `delivery` and `pairs`, when those are delivered or settled in cash.
pairs_ended = Signal()
