"""Which of a record's channels an analysis takes: power or plate, and air or surface."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from hotbox.analysis.errors import InputError
from hotbox.analysis.record import Record
from hotbox.analysis.types import Boundary, FluxSource

Analysis: TypeAlias = Literal["steady", "ramp", "identify", "cyclic", "field"]

TEMPERATURES: dict[Boundary, tuple[str, str]] = {
    "air": ("t_hot", "t_cold"),
    "surface": ("t_hot_surface", "t_cold_surface"),
}

# Power covers the whole metered area, so it is preferred. But where the room side is driven it
# holds the heat that the box stores, and only a calibration takes that off.
_POWER_NEEDS_CALIBRATION: dict[Analysis, bool] = {
    "steady": False,
    "ramp": False,
    "field": False,
    "identify": True,
    "cyclic": True,
}


def choose_source(
    record: Record, source: FluxSource | None, analysis: Analysis, *, calibrated: bool
) -> FluxSource:
    """Return ``source``, or else the default of the ``analysis`` for this record."""
    if source not in (None, "power", "flux"):
        raise InputError(f"The source must be power or flux, not {source!r}.")
    if source is not None:
        return source
    if record.has("power") and record.has("flux"):
        usable = record.area_m2 and (calibrated or not _POWER_NEEDS_CALIBRATION[analysis])
        return "power" if usable else "flux"
    if record.has("power") or record.has("flux"):
        return "power" if record.has("power") else "flux"
    if "power" in record.frame.columns and "flux" not in record.frame.columns:
        record.channel("power")  # raises, and says what became of its readings
    columns = ", ".join(map(str, record.frame.columns)) or "none"
    raise InputError(
        f"{record.name} is missing the channel power or flux, or it holds no valid reading "
        f"(its channels: {columns}). Name the column that holds one of them with "
        "--column power=NAME or --column flux=NAME."
    )


def choose_boundary(records: Sequence[Record]) -> Boundary:
    """Return air, unless the records all have more of the surfaces' temperatures."""

    def count(boundary: Boundary) -> int:
        return sum(all(each.has(name) for each in records) for name in TEMPERATURES[boundary])

    return max(TEMPERATURES, key=count)


def metered_area(record: Record) -> float:
    """Return the metered area in m², or raise an error that says how to supply it."""
    if record.area_m2 is None:
        raise InputError(
            f"{record.name} gives power but not the metered area. Give it in m² with --area."
        )
    return record.area_m2
