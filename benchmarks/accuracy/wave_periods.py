"""Whether the short test does better with its waves kept off the laboratory's day."""

from benchmarks import markdown_table
from benchmarks._rigs.cases import WITH_STRAYING_GUARD, plan_on_the_day, shipped_plan
from benchmarks._rigs.trials import (
    LABELS,
    Only,
    Score,
    calibrated,
    describe_coverage,
    describe_errors,
    describe_refusals,
    percent,
    score_fit,
    short_test,
    trial,
    unseen_seeds,
)

TITLE = "Waves on and off the laboratory's day, and a guard that strays"
PAIRS = 104  # thirteen of each kind of wall
_GUARDS = {"Held still": None, "Straying": WITH_STRAYING_GUARD}


def run() -> str:
    rows, every, seeds = [], [], unseen_seeds(PAIRS)
    shipped, on_the_day = (
        ", ".join(wave["period"] for wave in plan["phase"][-1]["wave"])
        for plan in (shipped_plan("multisine"), plan_on_the_day())
    )
    for guard, only in _GUARDS.items():
        designs = {
            shipped: [short_test(seed, only) for seed in seeds],
            on_the_day: [waves_on_the_day(seed, only) for seed in seeds],
        }
        for periods, scores in designs.items():
            every += scores
            width = percent([s.total95["cross_24h"] for s in scores if "cross_24h" in s.total95])
            errors = (describe_errors(scores, key) for key in LABELS)
            rows.append((guard, periods, *errors, width, describe_coverage(scores, "cross_24h")))
    header = ("Guard", "Periods", *LABELS.values(), "Median `total95` of 1/B", "Truth inside")
    return (
        f"The same {PAIRS} pairs in each row. A straying guard truly wanders by 0.004 to 0.02 K, "
        "follows the laboratory by up to ± 0.02 K/K, and the chamber by up to 0.002 K/K. "
        "The first three periods are the climate side's, and the first row of each pair is the "
        "shipped plan. Each error is the median and the worst, in per cent. "
        f"{describe_refusals(every)}\n\n{markdown_table(header, rows)}"
    )


@trial
def waves_on_the_day(seed: int, only: Only) -> Score:
    """Score the short test with waves at the laboratory's day and its half."""
    case, box = calibrated(seed, only)
    return score_fit(case, case.run(plan_on_the_day()), box)
