"""Orders on simulated raw signals: stops, bursts, loads, codes and more, with no fleet model.

    python benchmarks/signals.py [--assets 20] [--seed 0] [KIND ...]

false    share of healthy machines with an order, withdrawn or not
in time  share of wearing ones first ordered before their end, with at most 40 % of the life left
amber    share of the healthy machines' decisions that ask for attention
"""

import argparse
import sys
import zlib
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support import plant, raw_signals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", default=raw_signals.KINDS)
    parser.add_argument("--assets", type=int, default=20, help="healthy, and as many wearing")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"{'':18}{'false':>8}{'in time':>9}{'early':>8}{'amber':>8}")
    for kind in options.kinds:
        rng, count = (
            np.random.default_rng([options.seed, zlib.crc32(kind.encode())]),
            options.assets,
        )
        signals = [raw_signals.simulate(kind, n >= count, rng) for n in range(2 * count)]
        first, made = raw_signals.first_orders(plant.engine(**signals[0].settings), signals)
        left = 1 - first[count:] / [signal.end for signal in signals[count:]]
        amber = np.mean([bool(d["attention"]) for own in made[:count] for d in own])
        false, in_time = np.isfinite(first[:count]).mean(), ((left > 0) & (left <= 0.4)).mean()
        print(
            f"{kind:18}{false:8.0%}{in_time:9.0%}{(left > 0.4).mean():8.0%}{amber:8.1%}", flush=True
        )


if __name__ == "__main__":
    main()
