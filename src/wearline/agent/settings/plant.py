"""What the top of a configuration states for all of its groups."""

from typing import NamedTuple

from wearline.agent.settings.zones import Zone
from wearline.policies.calendar import Windows


class Plant(NamedTuple):
    zone: Zone | None = None
    windows: Windows | None = None  # for the groups that state none of their own


NO_PLANT = Plant()
