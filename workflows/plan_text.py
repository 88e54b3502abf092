"""A designed test as the text of a plan file."""

from collections.abc import Iterator, Sequence

import tomli_w

from hotbox.analysis.durations import format_duration
from hotbox.analysis.planning.stages import Stage


def write_plan_text(
    name: str,
    stages: Sequence[Stage],
    comments: Sequence[str],
    scan_s: float | None = None,
    panel: str | None = None,
) -> str:
    """Return a commented plan. With ``panel``, the name of its wall file, it is a calibration."""
    head: dict[str, object] = {"format_version": 1, "name": name}
    if panel is not None:
        head |= {"specimen": "Calibration panel", "panel": panel}
    if scan_s is not None:
        head["scan_interval"] = format_duration(scan_s)
    lines = [*(f"# {comment}" for comment in comments), "", tomli_w.dumps(head).rstrip()]
    if panel is None:
        lines += ["", "# [specimen]", '# name = "Wall 7"', "# thickness = 0.25   # m"]
    for stage in stages:
        lines += ["", *_describe_phase(stage)]
    return "\n".join(lines) + "\n"


def _describe_phase(stage: Stage) -> Iterator[str]:
    yield f"[[phase]]   # {stage.purpose}"
    table = {
        "kind": "multisine" if stage.waves else "hold",
        "name": stage.name,
        "t_hot": stage.t_hot,
        "t_cold": stage.t_cold,
        "t_guard": stage.t_guard,
        "power": stage.power_w,
        "duration": format_duration(stage.duration_s),
        "target": stage.target,
        "max_duration": stage.longest_s and format_duration(stage.longest_s),
    }
    yield tomli_w.dumps({key: value for key, value in table.items() if value is not None}).rstrip()
    if stage.waves:
        if stage.target is None and (usual := stage.usual_target):
            yield f"# To go on until the intervals are within ± {100 * usual:g} %, add:"
            yield f"# target = {usual}"
            yield f'# max_duration = "{format_duration(2 * stage.duration_s)}"'
        yield "# Each wave adds amplitude × sin(360° × t / period + phase_deg) to a set point."
        yield "wave = ["
        for wave in stage.waves:
            yield (
                f'    {{ drive = "{wave.drive}", period = "{format_duration(wave.period_s)}", '
                f"amplitude = {wave.amplitude_k}, phase_deg = {wave.phase_deg:g} }},"
            )
        yield "]"
    elif stage.longest_s:
        yield ""
        yield "[phase.steady]   # the classic criterion; whichever end is met first ends the hold"
