"""The air films: the temperature that each face feels, and the resistance between the two.

A face exchanges heat with the air by convection and with its baffle by radiation, so it feels the
environmental temperature ``air + share·(baffle − air)``, where ``share`` is radiation's part of
the film's conductance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.constants import Stefan_Boltzmann, zero_Celsius

from hotbox.analysis.durations import HOUR_S
from hotbox.analysis.metering.readings import Readings
from hotbox.analysis.signals.noise import noise_level
from hotbox.analysis.signals.regression import Estimate, regress
from hotbox.analysis.types import Floats

Side: TypeAlias = Literal["hot", "cold"]
SIDES: tuple[Side, Side] = ("hot", "cold")
FACE_NAMES: dict[Side, str] = {"cold": "outside", "hot": "inside"}
DEFAULT_EMISSIVITY = 0.9  # of most building surfaces, and of a baffle painted matt

# ISO 6946's films, which a rig's fans are set to give, and a judgement of how rigs differ.
USUAL_FILM_M2K_W: dict[Side, tuple[float, float]] = {"hot": (0.125, 0.03), "cold": (0.05, 0.02)}
_RADIATIVE_SPREAD = 0.15  # of the coefficient: emissivities of 0.8 to 0.95, and views below 1
_LARGEST_SHARE = 0.95  # some convection always remains
_FACES = ("baffle", "surface")
_BLOCKS = 200  # so few that the air's noise, which is in both differences, biases nothing
_FEWEST_BLOCKS = 8  # chosen: twice the most unknowns in a fit to a wall's face
# Judgements of ordinary sensors and baffles.
_SURFACE_OFFSET_K = 0.1  # between a surface's sensors and the air's
_BAFFLE_OFFSET_K = 0.07
_LONGEST_BAFFLE_LAG_S = 3600.0
USUAL_LAG_S = Estimate(20.0, 35.0)  # convection's share of the lag of air sensors in their shields
_ANY_AIR_LAG_S = 60.0
_LEAST_SCATTER_K = 0.003
# A baffle that radiates sits below its air by this much for each W/m², or more: 5 W/(m²·K) of
# radiation in a film of 8, fed by convection of at most 100 W/(m²·K).
_LEAST_GAP_M2K_W = 0.006
_CLEAR_ERRORS = 3.0
_GLITCH_SHARE = 0.02  # chosen: of the blocks; so few are spoiled by the power, not by the baffle
_SURE_GAP_ERRORS = 10.0  # chosen: a baffle whose gap is less sure cannot serve as a meter
_LEAST_RATE_K_S = 1 / HOUR_S  # derived: fifty times a rate's noise, which would shorten a lag
_LEAST_PULL_K_K = -0.1  # chosen: a face pulls its baffle by 0 to 0.15 of their difference
_DENSE_STEP_S = 400.0  # measured: closer rows show a baffle's lag as well as any
_WINDOW_ROWS, _STEP_SHARE = 7, 0.012  # tuned: a mean of sparser rows, and the error that it leaves
# Of the share: half of its usual value, and next to nothing.
_UNDECIDED_SHARE_ERROR, _NO_RADIATION_ERROR = 0.3, 0.02


@dataclass(frozen=True)
class Film:
    """One face's film, with standard errors. The resistance is None where it was not measured.

    A calibration adds the values of ``BaffleSigns``, by which a test can tell that it still holds.
    The film is that with baffle and face at ``radiation_at_c``, and ``drop_k`` from air to face.
    ``natural_share`` is natural convection's part then of the convection's cube, if it is known.
    """

    radiative_share: float = 0.0
    share_error: float = 0.0
    resistance_m2k_w: float | None = None
    resistance_error_m2k_w: float = 0.0
    baffle_gap_m2k_w: float | None = None
    baffle_lag_s: float | None = None
    has_changed: bool = False  # in a test, from the calibration's
    baffle_offset_k: float | None = None
    radiation_at_c: float | None = None
    drop_k: float | None = None
    natural_share: float | None = None
    natural_share_error: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return an entry of a box file's ``films``."""
        return {key: value for key, value in asdict(self).items() if key != "has_changed"}


def felt_temperature(channels: Mapping[str, Floats], side: Side, share: float) -> Floats:
    """Return a side's environmental temperature, or its air's where it has no baffle sensor."""
    air, baffle = channels[f"t_{side}"], channels.get(f"t_{side}_baffle")
    return air if baffle is None or not share else air + share * (baffle - air)


def radiative_coefficient(t_mean: float, emissivity: float) -> float:
    """Return the exchange between two parallel grey faces, in W/(m²·K)."""
    return 4 * Stefan_Boltzmann * (t_mean + zero_Celsius) ** 3 / (2 / emissivity - 1)


def explain_baffle(
    readings: Readings, flux_w_m2: Floats, rate_w_m2s: Floats | None = None
) -> dict[str, Estimate]:
    """Return how far the room side's baffle is below its air, by ``flux`` and by its ``lag``.

    Given the power's rate of change, ``late`` is the part of it that a late power would add.
    """
    blocks = face_blocks(
        readings, "hot", flux_w_m2, {} if rate_w_m2s is None else {"late": rate_w_m2s}
    )
    return _explain_gap(blocks, blocks["radiated"] * blocks["flux"])


def explain_baffle_surely(readings: Readings, flux_w_m2: Floats) -> dict[str, Estimate] | None:
    """Return what ``explain_baffle`` does, if the gap is sure enough to meter the flux by."""
    found = explain_baffle(readings, flux_w_m2)
    return found if found["flux"].value > _SURE_GAP_ERRORS * found["flux"].error else None


def baffle_misfit_k(readings: Readings, side: Side, flux_w_m2: Floats) -> float:
    """Return the rms of a baffle's gap from its air that the flux and a lag do not explain."""
    blocks = face_blocks(readings, side, flux_w_m2)
    radiated = blocks["radiated"] * blocks["flux"]
    flux, lag, offset = (each.value for each in _explain_gap(blocks, radiated).values())
    rest_k = blocks["gap"] - flux * radiated - lag * blocks["baffle_rate"] - offset
    squares = np.sort(rest_k**2)[: len(rest_k) - int(_GLITCH_SHARE * len(rest_k))]
    return float(np.sqrt(squares.mean()))


def _explain_gap(blocks: Mapping[str, Floats], flux: Floats) -> dict[str, Estimate]:
    return regress(
        blocks["gap"],
        {"flux": flux, "lag": blocks["baffle_rate"], "offset": blocks["one"]}
        | ({"late": blocks["late"]} if "late" in blocks else {}),
        {
            "flux": (0.0, 1.0),
            "late": (0.0, _LONGEST_BAFFLE_LAG_S),
            "lag": (0.0, _LONGEST_BAFFLE_LAG_S),
            "offset": (0.0, _BAFFLE_OFFSET_K),
        },
        _LEAST_SCATTER_K,
    )


def face_follows_baffle(readings: Readings, flux_w_m2: Floats, panel: "PanelFace") -> bool:
    """Whether a panel's room-side face clearly moves with the baffle, as radiation makes it."""
    if not {"t_hot_baffle", "t_hot_surface"} <= readings.channels.keys():
        return False
    any_share, lag_s = Estimate(0.0, 1.0), Estimate(0.0, _ANY_AIR_LAG_S)
    share = _explain_step(readings, "hot", flux_w_m2, 0.0, any_share, lag_s, panel)["excess"]
    return share.value > max(_CLEAR_ERRORS * share.error, _UNDECIDED_SHARE_ERROR)


def baffle_radiates(readings: Readings, flux_w_m2: Floats) -> bool | None:
    """Whether the room side's baffle gives heat to the wall; None where the record cannot tell.

    One that does is fed by the air, and so sits below it in step with the flux. One that does not
    only lags behind it.
    """
    if "t_hot_baffle" not in readings.channels:
        return None
    gap = explain_baffle(readings, flux_w_m2)["flux"]
    if gap.value > max(_CLEAR_ERRORS * gap.error, _LEAST_GAP_M2K_W):
        return True
    return False if gap.value + _CLEAR_ERRORS * gap.error < 2 * _LEAST_GAP_M2K_W else None


@dataclass(frozen=True)
class BaffleSigns:
    """How far a baffle sits from its air for each W/m², and how late it follows, if they show.

    ``offset_k`` is how far it reads below its air when no heat flows.
    """

    gap_m2k_w: Estimate | None = None
    lag_s: Estimate | None = None
    offset_k: Estimate | None = None


def read_baffle(readings: Readings, side: Side, flux_w_m2: Floats) -> BaffleSigns:
    """Return a baffle's signs. ``flux_w_m2`` is the room side's; the other's face stands for it."""
    channels = readings.channels
    if f"t_{side}_baffle" not in channels or (side == "cold" and "t_cold_surface" not in channels):
        return BaffleSigns()
    signs = _read_signs(face_blocks(readings, side, flux_w_m2), side)
    if signs.lag_s and (step_s := float(np.median(np.diff(readings.time_s)))) > _DENSE_STEP_S:
        return replace(signs, lag_s=_lag_in_sparse_rows(readings, side, flux_w_m2, step_s))
    return signs


def _read_signs(blocks: Mapping[str, Floats], side: Side) -> BaffleSigns:
    shown = blocks["flux"] if side == "hot" else blocks["step"] - blocks["gap"]
    found = _explain_gap(blocks, blocks["radiated"] * shown)
    moves = np.ptp(blocks["baffle_rate"]) > _LEAST_RATE_K_S
    lag_s = found["lag"] if moves else None
    if side == "cold":
        # Where little moves, the baffle's own noise passes for a face that repels it.
        return BaffleSigns(lag_s=lag_s if found["flux"].value > _LEAST_PULL_K_K else None)
    return BaffleSigns(found["flux"], lag_s, found["offset"])


def _lag_in_sparse_rows(
    readings: Readings, side: Side, flux_w_m2: Floats, step_s: float
) -> Estimate | None:
    """Return a baffle's lag from its slow movements. Such rows misstate the rate of a defrost."""
    if len(readings.time_s) < _WINDOW_ROWS + _FEWEST_BLOCKS:
        return None
    window = np.hanning(_WINDOW_ROWS + 2)[1:-1]
    smooth = partial(np.convolve, v=window / window.sum(), mode="valid")
    slow = Readings(smooth(readings.time_s), {n: smooth(x) for n, x in readings.channels.items()})
    lag_s = _read_signs(face_blocks(slow, side, smooth(flux_w_m2)), side).lag_s
    return lag_s and replace(lag_s, error=float(np.hypot(lag_s.error, _STEP_SHARE * step_s)))


@dataclass(frozen=True, eq=False)
class PanelFace:
    """What a calibration adds to a face's readings, so that they show the radiation itself.

    Each of ``nuisances`` is a series in K that may be in the step from air to surface, at one
    standard deviation. ``natural_k`` is what that step gains for each unit of natural share.
    """

    nuisances: Sequence[Floats]
    blocks: int = _BLOCKS
    shows_radiation: bool = True
    natural_k: Floats | None = None


def measure_film(
    readings: Readings,
    side: Side,
    flux_w_m2: Floats | None,
    *,
    radiates: bool | None,
    emissivity: float = DEFAULT_EMISSIVITY,
    panel: PanelFace | None = None,
    lag_s: Estimate = USUAL_LAG_S,
) -> tuple[Film, Estimate]:
    """Return a face's film and its air sensors' lag, from physics where its sensors do not tell.

    ``flux_w_m2`` crosses that face toward the climate side, and is None if it is not known.
    ``lag_s`` is the belief about what the air's rate of change takes off the step to the surface.
    As a rule that is convection's share of the air sensors' lag.
    """
    channels = readings.channels
    has_baffle = f"t_{side}_baffle" in channels
    faces = [channels.get(f"t_{side}_{part}", channels[f"t_{side}"]) for part in _FACES]
    radiative_w_m2k = radiative_coefficient(float(np.mean([x.mean() for x in faces])), emissivity)
    radiative_w_m2k *= bool(radiates and has_baffle)
    usual = resistance = Estimate(*USUAL_FILM_M2K_W[side])
    natural = None
    excess = Estimate(0.0, _RADIATIVE_SPREAD * radiative_w_m2k * usual.value)
    if flux_w_m2 is not None and f"t_{side}_surface" in channels:
        found = _explain_step(readings, side, flux_w_m2, radiative_w_m2k, excess, lag_s, panel)
        if found["resistance"].value > _CLEAR_ERRORS * found["resistance"].error:
            resistance, lag_s = found["resistance"], found["lag"]
            excess = found["excess"] if found["excess"].error else excess
            natural = found.get("natural")
    share = float(np.clip(radiative_w_m2k * resistance.value + excess.value, 0.0, _LARGEST_SHARE))
    error = float(np.hypot(excess.error, radiative_w_m2k * resistance.error))
    if has_baffle and not radiates:
        error = _UNDECIDED_SHARE_ERROR if radiates is None else _NO_RADIATION_ERROR
    if resistance is usual:
        return Film(share, error), lag_s
    film = Film(share, error, resistance.value, resistance.error)
    if natural:
        film = replace(film, natural_share=natural.value, natural_share_error=natural.error)
    return film, lag_s


def _explain_step(
    readings: Readings,
    side: Side,
    flux_w_m2: Floats,
    radiative_w_m2k: float,
    excess: Estimate,
    lag_s: Estimate,
    panel: PanelFace | None,
) -> dict[str, Estimate]:
    """Fit ``air − surface = R·flux + share·(air − baffle)``, with ``share = hr·R + excess``.

    A few sensors sample a real face too poorly to show the excess, so only a panel's may.
    """
    others = {str(place): x for place, x in enumerate(panel.nuisances if panel else ())}
    if panel and panel.natural_k is not None:
        others["natural"] = panel.natural_k
    blocks = face_blocks(readings, side, flux_w_m2, others, panel.blocks if panel else _BLOCKS)
    columns = {
        "resistance": blocks["flux"] + radiative_w_m2k * blocks["gap"],
        "excess": blocks["gap"],
        "lag": -blocks["air_rate"],
        "offset": blocks["one"],
    } | {name: blocks[name] for name in others}
    priors = {
        "resistance": (0.0, 1.0),
        "excess": (0.0, excess.error if panel and panel.shows_radiation else 0.0),
        "lag": (lag_s.value, lag_s.error),
        "offset": (0.0, _SURFACE_OFFSET_K),
    } | dict.fromkeys(others, (0.0, 1.0))
    return regress(blocks["step"], columns, priors, _LEAST_SCATTER_K)


def face_blocks(
    readings: Readings,
    side: Side,
    flux_w_m2: Floats,
    others: Mapping[str, Floats] | None = None,
    count: int = _BLOCKS,
) -> dict[str, Floats]:
    """Return block means of a side's differences, signed so that they grow with the flux.

    Blocks with readings that were made up are left out, unless too few would remain.
    """
    channels, time_s = readings.channels, readings.time_s
    air, sign = channels[f"t_{side}"], 1 if side == "hot" else -1
    baffle, surface = (channels.get(f"t_{side}_{part}", air) for part in _FACES)

    def rate(values: Floats) -> Floats:
        return sign * np.gradient(values, time_s) if len(time_s) > 1 else 0 * values

    series = {
        "gap": sign * (air - baffle),
        "step": sign * (air - surface),
        "flux": flux_w_m2,
        "air_rate": rate(air),
        "baffle_rate": rate(baffle),
        "one": np.ones(len(time_s)),
        "radiated": channels.get(f"radiated_{side}", np.ones(len(time_s))),
        "made_up": channels.get("made_up", np.zeros(len(time_s))),
    }
    blocks = Readings(time_s, series | dict(others or {})).thinned(count)
    if (read := blocks.channels["made_up"] == 0).sum() >= _FEWEST_BLOCKS:
        blocks = blocks.only(read)
    # Noise in a flux that hardly moves would flatten a slope against it, unless it is shrunk.
    flux = blocks.channels["flux"]
    signal_share = max(1 - noise_level(blocks.time_s, flux) ** 2 / (flux.var() + 1e-30), 0.0)
    return dict(blocks.channels) | {"flux": flux.mean() + signal_share * (flux - flux.mean())}
