"""A released import path; the code is in ``agent.settings.table``."""

from wearline.agent.settings.table import Table

__all__ = ["Table"]
