"""How near an equivalent wall comes to its model, by calculation and in real EnergyPlus."""

import tempfile
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from benchmarks import markdown_table
from benchmarks.walls._energyplus import measure_export
from benchmarks.walls._walls import WALLS
from hotbox.analysis.durations import DAY_S
from hotbox.analysis.walls.equivalent import equivalent_wall
from hotbox.analysis.walls.layers import Wall
from hotbox.records.wall_files import parse_wall

TITLE = "Equivalent walls in EnergyPlus"


def _shipped(name: str) -> Wall:
    return parse_wall(files("hotbox.configs").joinpath(name).read_text(encoding="utf-8"), name)


def run() -> str:
    frame = _shipped("examples/timber-frame.toml")
    plain = (_shipped("wall.toml"), WALLS[0], WALLS[4], *WALLS[8:], frame)
    cases = [(wall, False) for wall in plain]
    cases.append((replace(frame, name=f"{frame.name}, `--split`"), True))
    rows = []
    for wall, split in cases:
        equivalent = equivalent_wall(wall.to_model(), split=split)
        with tempfile.TemporaryDirectory() as folder:
            simulated = measure_export(equivalent, Path(folder), days=31, steps_per_hour=6)
        exact = (wall.u_value, wall.response("cross", DAY_S), wall.response("room", DAY_S))
        errors = [
            *(equivalent.mismatch()[name] for name in ("cross", "room")),
            *(abs(got / wanted - 1) for got, wanted in zip(simulated, exact, strict=True)),
        ]
        counts = " + ".join(str(len(path.layers)) for path in equivalent.paths)
        rows.append((wall.name, counts, *(f"{100 * error:.2f}" for error in errors)))
    header = ("Wall", "Layers", "1/B", "D/B", "EnergyPlus U", "EnergyPlus 1/B", "EnergyPlus D/B")
    return (
        "Each wall is reduced to a model, so that its layers are not known, and layers are fitted "
        "to that. The export is then run in EnergyPlus 25.2 at 10-minute steps between fixed "
        "films. Errors are in per cent of the exact wall's value, as complex numbers at 24 h. "
        "EnergyPlus's D/B is corrected for its use of the previous step's room air.\n\n"
        + markdown_table(header, rows)
    )
