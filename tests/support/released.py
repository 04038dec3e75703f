"""What each release stored of one simulated plant. See tests/released/README.md."""

import json
import lzma
import shutil
from datetime import UTC, datetime
from typing import NamedTuple

from support.agent import Agent
from support.needs import ROOT

SAMPLES = ROOT / "tests/released"
MODELS = SAMPLES / "0.2.1"  # with the register; later plants use the same files
# The next reading of pump-1, which is due at 130.
PUMP = {
    "values": {"vibration": 3.77, "bearing_temperature": 39.2, "flow": 117.7, "pressure": 6.14}
    | {"current": 32.3, "voltage": 399.1},
    "conditions": {"speed": 1333, "ambient": 9.7},
}


class Release(NamedTuple):
    name: str
    end: int  # the time of the dated assets' last readings, and when the samples were made

    def read(self, name):
        return lzma.decompress((SAMPLES / self.name / f"{name}.xz").read_bytes())

    def seen(self):
        """The last `decisions`, each asset's `history`, and the alerts that were `waiting`."""
        return json.loads(self.read("seen.json"))

    def at(self, hours):
        """A date, so many hours after ``end``."""
        return datetime.fromtimestamp(self.end + 3600 * hours, UTC).isoformat()

    def agent(self, folder, url="mqtt://127.0.0.1:1", more="", database=True):
        """Not yet started. ``more`` is further tables of its configuration."""
        made = Agent(folder, url, more)
        plant = (SAMPLES / self.name / "wearline.toml").read_bytes()
        made.config.write_bytes(plant + made.config.read_bytes())
        for name in ("assets.csv", "pumps.json", "seals.json"):
            shutil.copy(MODELS / name, made.folder)
        if database:
            made.database.write_bytes(self.read("wearline.db"))
        return made


V0_2_1 = Release("0.2.1", 1_798_148_040)
V0_3_0 = Release("0.3.0", 1_798_159_320)
