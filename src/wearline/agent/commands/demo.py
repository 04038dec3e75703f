"""``wearline demo``: an embedded broker, a simulated fleet and the real agent."""

import argparse
import math

from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=float,
        default=math.inf,
        metavar="N",
        help="end after N seconds of simulation (default: at Ctrl-C)",
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.seconds > 0:
        raise InputError("--seconds must be above 0.")
    from wearline.agent.demo.show import show

    show(arguments.seconds)
    return 0
