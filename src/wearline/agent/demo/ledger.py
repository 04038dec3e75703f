"""What the ended lives cost, beside what the same lives would have cost if run to failure."""

from collections.abc import Sequence

from wearline.agent.demo.gyroscope import Ended
from wearline.agent.text import table

COSTS = {"inspection": 100, "preventive": 5000, "failure": 15000}
_FEW = 30  # lives


def cost_rates(lives: Sequence[Ended]) -> tuple[float, float]:
    """Per hour run: (with the agent, run to failure)."""
    spent = sum(
        COSTS["failure" if life.failed else "preventive"] + COSTS["inspection"] * life.inspections
        for life in lives
    )
    unattended = COSTS["failure"] * len(lives) / sum(life.fails_at for life in lives)
    return spent / sum(life.hours for life in lives), unattended


def running_total(lives: Sequence[Ended]) -> str:
    if not lives:
        return "No life has ended yet."
    ours, unattended = cost_rates(lives)
    return (
        f"Lives ended: {len(lives)}, in failure: {sum(life.failed for life in lives)}. "
        f"Cost per hour: {ours:.1f}; run to failure: {unattended:.1f}."
    )


def summary(lives: Sequence[Ended]) -> str:
    if not lives:
        return "No simulated life ended in that time, so there is no cost to compare."
    count = len(lives)
    ours, unattended = cost_rates(lives)
    hours, inspections, failures, possible = map(sum, zip(*lives, strict=True))
    rows = [
        ("cost per hour", f"{ours:.1f}", f"{unattended:.1f}"),
        ("failures", str(failures), str(count)),
        ("inspections", str(inspections), "0"),
        ("mean life, h", f"{hours / count:.0f}", f"{possible / count:.0f}"),
    ]
    lines = [
        f"Measured on {count} simulated {'life' if count == 1 else 'lives'}:",
        "",
        table(("", "Wearline", "run to failure"), rows, right=(1, 2)),
        "",
        "An inspection costs {inspection}, a replacement {preventive}, a failure {failure}.".format(
            **COSTS
        ),
    ]
    if count < _FEW:
        lines.append("With so few lives, one failure more or less moves the cost a lot.")
    return "\n".join(lines)
