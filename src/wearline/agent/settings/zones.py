"""The plant's time zone, in which dates are said and shutdowns are listed."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from wearline.agent import clock

_ZERO = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Zone:
    info: tzinfo

    def offset(self, moment: float) -> float:
        """Seconds that the wall clock is ahead of UTC, at these epoch seconds."""
        within = min(max(moment, clock.FIRST), clock.LAST - 2 * clock.DAY)
        shift = (_ZERO + timedelta(seconds=within)).astimezone(self.info).utcoffset()
        return shift.total_seconds() if shift else 0.0
