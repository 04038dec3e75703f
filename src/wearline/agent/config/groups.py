"""A released import path; the code is in ``agent.settings.groups``."""

from wearline.agent.settings.groups import KEYS, Group, group_of, parse_group

__all__ = ["KEYS", "Group", "group_of", "parse_group"]
