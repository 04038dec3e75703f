"""Alerts to people and other systems, by webhook or Apprise."""
