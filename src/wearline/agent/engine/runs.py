"""Where each row of a sorted history lies on its asset's clock, which may restart."""

from wearline.agent import clock
from wearline.agent.messages import CORRECTIONS, LIFE_EVENTS, Message

Place = tuple[int, float]  # the run of the clock, from 0, and the time within it


class Runs:
    def __init__(self) -> None:
        self._latest: dict[str, Place] = {}

    def latest(self, asset: str) -> Place:
        return self._latest.get(asset, (0, clock.FIRST))

    def place(self, row: Message) -> Place:
        """Of the next row. In a sorted history only a restart steps back."""
        run, latest = self.latest(row.asset)
        if row.time is None or row.event in CORRECTIONS:
            return run, latest
        time = clock.seconds(row.time)
        if time < latest and not row.is_reading and row.event not in LIFE_EVENTS:
            return run, latest
        found = self._latest[row.asset] = run + (time < latest), time
        return found
