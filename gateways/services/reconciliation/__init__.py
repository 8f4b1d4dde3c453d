"""Comparing the books with what the bank and the depository say that they hold."""
