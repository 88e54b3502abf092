"""How long the live page of a three-week run takes to load."""

import json
import tempfile
import time
import urllib.request
from pathlib import Path

from benchmarks import markdown_table
from benchmarks.running._long_runs import write_interrupted
from hotbox.records.runs.journal import remove_journal
from hotbox.records.runs.recovery import recover_run
from hotbox.reports.live.server import serve_live_page
from tests.support.browser import MISSING, open_browser

TITLE = "The live page"

# Milliseconds from the start of navigation until the frame after the charts are first drawn.
_WHEN_DRAWN = """
const done = arguments[0];
const look = () => requestAnimationFrame(() =>
  document.querySelector("#charts.drawn")
    ? requestAnimationFrame(() => done(performance.now())) : look());
look();
"""


def _browser_s(url: str) -> tuple[float | str, float | str]:
    """Return the elapsed time, and the processor time of the page's process."""
    browser = open_browser()
    if browser is None:
        return MISSING, MISSING
    with browser:
        browser.get("data:,")
        browser.execute_cdp_cmd("Performance.enable", {})
        browser.get(url)
        elapsed_s = float(browser.execute_async_script(_WHEN_DRAWN)) / 1000
        metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return elapsed_s, next(each["value"] for each in metrics if each["name"] == "ProcessTime")


def _measure(label: str, path: Path) -> tuple[object, ...]:
    began = time.perf_counter()
    with serve_live_page(path, port=0) as url:
        start_s = time.perf_counter() - began
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{url}api/points?buckets=1000") as response:
            points = json.load(response)
        power = next(each["values"] for each in points["traces"] if each["role"] == "power")
        return label, start_s, *_browser_s(url), len(points["time_s"]), f"{max(power):.0f}"


def run() -> str:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "run.h5"
        scans = write_interrupted(path, channels=100, days=21, interval_s=10.0)
        rows = [_measure("Journal, as while running", path)]
        recover_run(path)
        remove_journal(path)
        rows.append(_measure("HDF5 file, as when finished", path))
    header = ("Source", "Monitor reads the run, s", "Page loads, s", "Its processor time, s")
    header += ("Points a line", "Peak, W")
    return (
        f"Three weeks of 100 channels at 10 s ({scans:,} scans), with one scan of 500 W among the "
        "80 W of the rest. The monitor reads the run once, when it starts. The page's time is "
        "from navigation until the charts are drawn, in headless Chromium with an empty cache. "
        "Both are elapsed times, which a busy computer stretches.\n\n"
        + markdown_table(header, rows)
    )
