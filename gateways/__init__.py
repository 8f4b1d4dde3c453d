"""The outside systems that move cash and securities. Collateral and settlement both instruct them."""
