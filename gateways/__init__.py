"""The outside systems that move cash and securities. Collateral and settlement both instruct them."""

import core  # noqa: F401  (keeps the released names of modules working)
