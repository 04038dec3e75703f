"""A released import path; the code is in ``agent.settings.systems``."""

from wearline.agent.settings.systems import System, parse_system

__all__ = ["System", "parse_system"]
