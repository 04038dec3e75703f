"""The long kill test: SIGKILL a working agent again and again, then compare with a replay."""

import argparse
import sys
import time

import rig

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--kills", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--protocol", choices=("5", "3.1.1"), default="5")
arguments = parser.parse_args()

began = time.monotonic()
with rig.scratch() as folder:
    counts = rig.kill_test(
        folder,
        arguments.kills,
        arguments.seed,
        arguments.protocol,
        lambda done: done % 20 or print(f"{done} kills", file=sys.stderr),
    )
for name, count in counts.items():
    print(f"{count:>8,}  {name}")
print(
    "No reading lost or counted twice; every alert delivered to the broker and the webhook; "
    f"every decision equal to the replay's. {time.monotonic() - began:.0f} s."
)
