"""Remaining-life distribution + costs -> decision. No I/O, no clock."""
