"""Readings -> belief about wear -> remaining-life distribution. No I/O, no clock."""
