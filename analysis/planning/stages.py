"""A designed test as a list of stages, each of which becomes a phase of its plan."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.planning.limits import Wave
from hotbox.analysis.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Stage:
    """A hold, or waves about two levels. With a ``target`` it lasts from ``duration_s`` on."""

    name: str
    purpose: str
    duration_s: float
    t_hot: float
    t_cold: float
    t_guard: float | None = None  # otherwise at t_hot
    power_w: float | None = None  # the heater's, which then leaves t_hot free
    waves: tuple[Wave, ...] = ()
    target: float | None = None
    longest_s: float | None = None
    usual_target: float | None = None  # what the plan suggests, where it has no target


@dataclass(frozen=True)
class StagedDesign(Result):
    """A calibration, a check of one, or a steady test.

    Attributes
    ----------
    name : str
        The plan's name.
    stages : tuple of Stage
        In order, each with its ``name``, ``purpose``, ``duration_s``, levels in °C and ``waves``.
    warnings : tuple of str
        What this rig cannot do of the usual design, and what follows from that.
    """

    name: str
    stages: tuple[Stage, ...]
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of ``hotbox plan``. Durations are the least, where there is a target."""
        return {
            "name": self.name,
            "duration_h": sum(stage.duration_s for stage in self.stages) / HOUR_S,
            "phases": [
                {
                    "name": stage.name,
                    "duration_h": stage.duration_s / HOUR_S,
                    "t_hot": stage.t_hot,
                    "t_cold": stage.t_cold,
                    "t_guard": stage.t_guard,
                    "target": stage.target,
                    "purpose": stage.purpose,
                }
                for stage in self.stages
            ],
            "waves": [wave.to_dict() for stage in self.stages for wave in stage.waves],
            "warnings": list(self.warnings),
        }

    def _main_table(self) -> "pd.DataFrame":
        return self.to_frame("phases")
