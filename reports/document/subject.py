"""All that one report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hotbox.analysis.field.average import AverageAnalysis
from hotbox.analysis.findings import Findings
from hotbox.analysis.measurements import Measurement, measure_wall, measurements_in
from hotbox.analysis.metering.box import BoxCalibration
from hotbox.analysis.model import WallModel
from hotbox.analysis.quantities import UNKNOWN, UnitSystem, fixed, unit_of
from hotbox.analysis.record import Record
from hotbox.analysis.roles import ROLES
from hotbox.analysis.steady.stretch import SteadyStretch
from hotbox.analysis.types import Floats
from hotbox.analysis.walls.layers import Wall
from hotbox.records.job_files import Job
from hotbox.records.runs.reading import Run


@dataclass(frozen=True)
class Provenance:
    """What is needed to make the report again. ``checksums`` holds each input's SHA-256."""

    command: str
    checksums: Mapping[str, str]
    versions: Mapping[str, str]


@dataclass(frozen=True)
class Subject:
    """A record's findings, with its run if it has one, its job and the reader's units."""

    findings: Findings
    run: Run | None
    job: Job
    design: Wall | WallModel | None
    provenance: Provenance
    units: UnitSystem

    @property
    def record(self) -> Record:
        """The readings."""
        return self.findings.record

    @property
    def stretches(self) -> tuple[SteadyStretch, ...]:
        """The steady states, if any."""
        return self.findings.steady.stretches if self.findings.steady else ()

    @property
    def on_site(self) -> bool:
        """Whether the weather drove the wall, and no box."""
        return self.findings.on_site

    @property
    def average(self) -> AverageAnalysis | None:
        """The average method, on a site or where nothing else gives U. It suits no driven test."""
        findings = self.findings
        return findings.average if self.on_site or not findings.dynamic else None

    @property
    def box(self) -> BoxCalibration | None:
        """The calibration that the headline figures used."""
        return self.findings.heat.box if self.findings.heat else None

    def readings(self, name: str, span_s: tuple[float, float] | None = None) -> Floats:
        """Return a channel's valid readings in a span; by default, those behind the results."""
        time_s, values = self.record.time_s, self.record.frame[name].to_numpy(dtype=np.float64)
        spans = [span_s] if span_s else [settled_span(each) for each in self.stretches]
        rows = np.isfinite(values)
        if span_s or (spans and self.findings.only_u):
            rows &= np.any([(time_s >= start) & (time_s <= end) for start, end in spans], axis=0)
        return values[rows]

    def write_readings(self, role: str, *values: float, with_unit: bool = True) -> str:
        """Write a level, or the ends of a range, in a role's unit."""
        if not (values and np.isfinite(values).all()):
            return UNKNOWN
        unit = unit_of(ROLES[role].unit, self.units)
        decimals = {"m/s": 2, "%": 0, "ft/min": 0}.get(unit.symbol, 1)
        text = " to ".join(dict.fromkeys(fixed(unit.convert(x), decimals) for x in values))
        return f"{text}\xa0{unit.symbol}" if with_unit else text


def settled_span(stretch: SteadyStretch) -> tuple[float, float]:
    """Return the times that a steady state's successive periods cover."""
    periods = stretch.periods
    return (periods[0].start_s, periods[-1].end_s) if periods else stretch.averaged_s


def list_results(findings: Findings) -> dict[str, Measurement]:
    """Return every figure of the specimen that a report and its CSV file state."""
    if (model := findings.model) is None:
        return {}
    found = measure_wall(model)
    if standard := findings.u_standard_films:
        found[standard.key] = standard
    stretches = findings.steady.stretches if findings.steady else ()
    if len(stretches) == 1:
        found |= measurements_in(stretches[0].to_dict(), ["r_surface_to_surface"])
    if findings.ramp:
        ends = findings.ramp.steady.to_dict() | {"u0_total95": findings.ramp.u0_total95}
        found |= measurements_in(ends, ["u0", "du_dtm"])
    if findings.average and findings.dynamic and findings.on_site:
        found |= measurements_in(findings.average.to_dict())["u_value"].under("u_average")
    return found
