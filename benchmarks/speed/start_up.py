"""How long the command takes to start."""

import subprocess
import sys
import timeit

from benchmarks import markdown_table

TITLE = "Start-up"


def _best_s(*arguments: str) -> float:
    def start() -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    return min(timeit.repeat(start, number=1, repeat=7))


def run() -> str:
    import_s = _best_s("-c", "import pandas, scipy.optimize, scipy.signal")
    help_s = _best_s("-m", "hotbox.cli", "--help")
    rows = [
        ("`python -c 'import pandas, scipy.optimize, scipy.signal'`", import_s, 1.0),
        ("`hotbox --help`", help_s, help_s / import_s),
    ]
    return "The best of seven starts. The aim is under half the import.\n\n" + markdown_table(
        ("Command", "Time, s", "Ratio"), rows
    )
