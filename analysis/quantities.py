"""Every result that is shown to a person, and the one way to write it with its interval.

The terminal, report, CSV, batch, comparison, figures and live page all read this table, so a new
result is one entry. Nothing here loads NumPy, and a command may import it at its top.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, TypeVar

from hotbox.analysis.errors import InputError

if TYPE_CHECKING:
    from hotbox.analysis.types import Floats

UnitSystem: TypeAlias = Literal["si", "ip"]
_Value = TypeVar("_Value", float, "Floats")

UNKNOWN = "–"
CONDUCTANCE = "W/(m²·K)"
RESISTANCE = "m²·K/W"

# Exact by definition: the International Table Btu, and the international foot and pound.
_BTU_J, _FOOT_M, _POUND_KG, _DEGREE_F_K = 1055.05585262, 0.3048, 0.45359237, 5 / 9
_WATT = 3600 / _BTU_J
_CONDUCTANCE = _WATT * _FOOT_M**2 * _DEGREE_F_K

# A radius keeps a second digit only while its digits are below these, where one alone would be
# coarse, and is rounded up where the nearest would understate it by more than this share.
_TWO_DIGITS_BELOW = 3.55
_MOST_UNDERSTATED = 0.05


class Unit(NamedTuple):
    """A unit's symbol, and how an SI value becomes a value in it."""

    symbol: str
    scale: float = 1.0
    offset: float = 0.0

    def convert(self, si_value: _Value) -> _Value:
        """Return the value in this unit."""
        return si_value * self.scale + self.offset


_INCH_POUND = {
    "°C": Unit("°F", 1 / _DEGREE_F_K, 32.0),
    "K": Unit("°F", 1 / _DEGREE_F_K),
    "m": Unit("ft", 1 / _FOOT_M),
    "mm": Unit("in", 0.012 / _FOOT_M),
    "m²": Unit("ft²", _FOOT_M**-2),
    "m/s": Unit("ft/min", 60 / _FOOT_M),
    "kg": Unit("lb", 1 / _POUND_KG),
    "W": Unit("Btu/h", _WATT),
    "W/K": Unit("Btu/(h·°F)", _WATT * _DEGREE_F_K),
    "J/K": Unit("Btu/°F", _DEGREE_F_K / _BTU_J),
    "1/K": Unit("1/°F", _DEGREE_F_K),
    "W/mV": Unit("Btu/(h·mV)", _WATT),
    "W/m²": Unit("Btu/(h·ft²)", _WATT * _FOOT_M**2),
    CONDUCTANCE: Unit("Btu/(h·ft²·°F)", _CONDUCTANCE),
    "W/(m²·K²)": Unit("Btu/(h·ft²·°F²)", _CONDUCTANCE * _DEGREE_F_K),
    RESISTANCE: Unit("h·ft²·°F/Btu", 1 / _CONDUCTANCE),
    "kJ/(m²·K)": Unit("Btu/(ft²·°F)", 1000 / _BTU_J * _FOOT_M**2 * _DEGREE_F_K),
}


def unit_of(si_symbol: str, system: UnitSystem) -> Unit:
    """Return the unit that stands for an SI one; times and ratios are the same in both systems."""
    if system not in ("si", "ip"):
        raise InputError(f"The units must be si or ip, not {system!r}.")
    return _INCH_POUND.get(si_symbol, Unit(si_symbol)) if system == "ip" else Unit(si_symbol)


@dataclass(frozen=True)
class Quantity:
    """One kind of result.

    Attributes
    ----------
    key : str
        Its name in JSON and CSV files.
    symbol : str
        Its short name, or "" where it has none.
    label : str
        Its name in words.
    unit : str
        Its SI unit, from which the inch-pound one follows.
    meaning : str
        One line for a reader who does not know it.
    digits : int
        The most significant digits that are ever shown, however narrow the interval.
    total_key : str or None
        The key of a result's ``total95`` that holds its radius, where that is not ``key``.
    """

    key: str
    symbol: str
    label: str
    unit: str
    meaning: str = ""
    digits: int = 4
    total_key: str | None = None

    @property
    def title(self) -> str:
        """The label with the symbol, for a row of a table."""
        return f"{self.label}, {self.symbol}" if self.symbol else self.label

    def heading(self, units: UnitSystem = "si") -> str:
        """Return the shortest name with the unit, for a column or an axis."""
        name, unit = self.symbol or self.label, unit_of(self.unit, units).symbol
        return f"{name}, {unit}" if unit else name


# fmt: off
_ROWS = (
    # The wall
    Quantity("u_value", "U", "Thermal transmittance", CONDUCTANCE,
             "Steady heat flow through a unit of area, for each degree across it."),
    Quantity("u_average", "", "U by the average method", CONDUCTANCE,
             "Mean heat flux over mean temperature difference, with no allowance for stored heat."),
    Quantity("r_value", "R", "Thermal resistance", RESISTANCE,
             "The inverse of U. A higher R insulates better.", total_key="u_value"),
    Quantity("u_standard_films", "", "U between standard films", CONDUCTANCE,
             "U with surface resistances of 0.04 m²·K/W outside and 0.13 inside, in place of the "
             "test's own."),
    Quantity("u_environmental", "", "U between environmental temperatures", CONDUCTANCE,
             "U between the blends of air and radiant temperature that the faces feel."),
    Quantity("r_total", "", "R, air to air", RESISTANCE,
             "The resistance of the specimen with both surface films.", total_key="u_value"),
    Quantity("r_surface_to_surface", "", "R, surface to surface", RESISTANCE,
             "The resistance of the specimen alone, without surface films."),
    Quantity("u0", "U₀", "U at a mean of 0 °C (32 °F)", CONDUCTANCE,
             "U carried along its measured slope to a mean temperature of freezing.",
             total_key="u_value"),
    Quantity("du_dtm", "dU/dTm", "Change of U with mean temperature", "W/(m²·K²)",
             "How much U rises for each degree that the specimen is warmer.", 3),
    Quantity("decrement_factor", "f", "Decrement factor", "",
             "The share of a daily outdoor swing that gets through, beside a massless wall of the "
             "same U.", 3),
    Quantity("cross_24h_lag_h", "", "Time lag", "h",
             "How long after the daily outdoor peak the heat flow into the room peaks.", 3),
    Quantity("room_24h_modulus", "|D/B|", "Admittance, room side", CONDUCTANCE,
             "Heat taken up and given back for each degree of daily swing in the room.",
             total_key="room_24h"),
    Quantity("cross_24h_modulus", "|1/B|", "Periodic transmittance", CONDUCTANCE,
             "Heat flow reaching the room for each degree of daily swing outdoors.",
             total_key="cross_24h"),
    Quantity("climate_24h_modulus", "|A/B|", "Admittance, climate side", CONDUCTANCE,
             "Heat taken up and given back for each degree of daily swing outdoors.",
             total_key="climate_24h"),
    Quantity("gamma_h", "Γ", "Delay behind a ramp", "h",
             "How far the heat flow trails a slow, steady change outdoors."),
    Quantity("delta_h2", "Δ", "Second moment", "h²",
             "With Γ, how long the wall takes to settle once such a change ends."),
    Quantity("capacity_kj_m2k", "", "Heat capacity", "kJ/(m²·K)",
             "Heat stored in a unit of area for each degree of warming."),
    # The conditions of a test
    Quantity("h_hot", "", "Surface coefficient, room side", CONDUCTANCE,
             "Heat flow for each degree between the room and the specimen's face.", 3),
    Quantity("h_cold", "", "Surface coefficient, climate side", CONDUCTANCE,
             "Heat flow for each degree between the specimen's face and the climate.", 3),
    Quantity("film_m2k_w", "", "Surface film", RESISTANCE,
             "The resistance between a face and the air and radiation beside it.", 2),
    Quantity("t_hot_environmental", "", "Environmental temperature, room side", "°C",
             "The blend of air and radiant temperature that the room-side face feels."),
    Quantity("t_cold_environmental", "", "Environmental temperature, climate side", "°C",
             "The blend of air and radiant temperature that the climate-side face feels."),
    Quantity("t_mean", "", "Mean temperature", "°C", "Midway between the two sides."),
    Quantity("flux_w_m2", "q", "Heat flux", "W/m²", "Heat flow through a unit of area."),
    Quantity("area_m2", "", "Metered area", "m²", "The area whose heat flow is measured."),
    # The heat balance: the keys of a result's power_w, and the coefficients behind them
    Quantity("gross", "", "Power supplied, gross", "W", "Heater and fans together."),
    Quantity("shell", "", "Loss through the shell", "W", "From the metering box to its guard."),
    Quantity("flanking", "", "Flanking loss", "W", "Round the specimen's edges."),
    Quantity("surround", "", "Flow through the surround panel", "W", "Beside the specimen."),
    Quantity("cooling", "", "Taken by the cooling coil", "W", "Carried off by its water."),
    Quantity("stored", "", "Stored in the box", "W", "In its air, baffle and shell."),
    Quantity("heater", "", "On its way from the heater", "W", "Not yet in the box's air."),
    Quantity("laboratory", "", "Offsets and the laboratory", "W", "As the calibration found them."),
    Quantity("unmetered", "", "Step in unmetered heat", "W", "As the baffle showed it."),
    Quantity("offset_w", "", "Constant offset", "W", digits=3),
    Quantity("net", "", "Heat flow into the specimen", "W", "What is left of the gross power."),
    Quantity("shell_w_k", "", "Shell loss coefficient", "W/K", digits=3),
    Quantity("flanking_w_k", "", "Flanking loss coefficient", "W/K", digits=3),
    Quantity("surround_w_k", "", "Surround panel's conductance", "W/K", digits=3),
    Quantity("thermopile_w_mv", "", "Shell thermopile's coefficient", "W/mV", digits=3),
    Quantity("heater_lag_s", "", "Heater's lag", "s", digits=3),
    Quantity("unmetered_power_w", "", "Unmetered power, such as fans", "W", digits=3),
    # What a calibration fits. A number in a key, as in mass_2_s, counts masses or panels.
    Quantity("heater_delay_s", "", "Delay of the logged power", "s"),
    Quantity("capacity_j_k", "", "Heat capacity that follows the air", "J/K"),
    Quantity("conductance_w_k", "", "Shell's conductance", "W/K"),
    Quantity("shell_lag_s", "", "Shell's lag", "s"),
    Quantity("shell_second_lag_s", "", "Shell's second lag", "s"),
    Quantity("flanking_direct_w_k", "", "Flanking loss that acts at once", "W/K"),
    Quantity("flanking_lagged_w_k", "", "Flanking loss that lags", "W/K"),
    Quantity("flanking_lag_s", "", "Flanking loss's lag", "s"),
    Quantity("flanking_second_lag_s", "", "Flanking loss's second lag", "s"),
    Quantity("flanking_delay_s", "", "Flanking loss's delay", "s"),
    Quantity("thickness_exponent", "", "Flanking loss's fall with thickness", ""),
    Quantity("mass_j_k", "", "Heat capacity of a slower mass", "J/K"),
    Quantity("mass_s", "", "Time constant of a slower mass", "s"),
    Quantity("baffle_capacity_j_k", "", "Baffle's heat capacity", "J/K"),
    Quantity("laboratory_w_k", "", "Loss with the laboratory's daily swing", "W/K"),
    Quantity("junction_k_k", "", "Cold junction's share of that swing", "K/K"),
    Quantity("guard_wander_share", "", "Cold junction's share of the guard's wander", ""),
    Quantity("panel_scale", "", "Panel's conductance over its file's", ""),
    Quantity("panel_capacity_scale", "", "Panel's heat capacity over its file's", ""),
    Quantity("panel_slope_per_k", "", "Panel's slope with temperature", "1/K"),
    Quantity("panel_reference_c", "", "Temperature at which the panel's file holds", "°C"),
    Quantity("film_hot", "", "Film, room side", RESISTANCE, digits=3),
    Quantity("radiative_share_hot", "", "Radiative share of the film, room side", ""),
    Quantity("natural_share_hot", "", "Natural convection's share, room side", ""),
    Quantity("film_cold", "", "Film, climate side", RESISTANCE, digits=3),
    Quantity("radiative_share_cold", "", "Radiative share of the film, climate side", ""),
    # The average method
    Quantity("resistance", "R", "Thermal resistance", RESISTANCE, total_key="u_value"),
    Quantity("u_whole_days", "", "U over whole days", CONDUCTANCE, digits=3),
    Quantity("u_from_flux_cold", "", "U from the climate side's plate", CONDUCTANCE, digits=3),
    Quantity("mean_flux", "", "Mean heat flux", "W/m²", digits=3),
    Quantity("mean_difference", "", "Mean temperature difference", "K", digits=3),
    Quantity("duration_h", "", "Duration", "h"),
)
# fmt: on
QUANTITIES = {quantity.key: quantity for quantity in _ROWS}


def parameter_quantity(key: str, unit: str) -> Quantity:
    """Return the quantity of a calibration's fitted number, with its mass's or panel's count."""
    words = Quantity(key, "", key.replace("_", " ").capitalize(), unit)
    known = QUANTITIES.get(re.sub(r"_\d+", "", key), words)
    counts = (f"({count})" for count in re.findall(r"\d+", key))
    return replace(known, label=" ".join([known.label, *counts]))


class Written(NamedTuple):
    """A value as text. ``interval`` is "± 0.012", "0.46 to 0.49", or "" where none is known."""

    value: str
    interval: str
    unit: str

    def __str__(self) -> str:
        interval = f"({self.interval})" if " to " in self.interval else self.interval
        return " ".join(filter(None, (self.value, interval, self.unit)))


def write_value(
    quantity: str | Quantity,
    value: float | None,
    *,
    total95: float | None = None,
    bounds: Sequence[float] | None = None,
    units: UnitSystem = "si",
) -> Written:
    """Write a value with its 95 % interval, in no more digits than that supports.

    The radius keeps one significant digit, or two where it begins with 1, 2 or a low 3, and the
    value ends at the same place.

    Parameters
    ----------
    quantity : str or Quantity
        A key of ``QUANTITIES``, or a quantity of the caller's own.
    value : float or None
        In the quantity's SI unit. None and NaN are written as a dash.
    total95 : float, optional
        The radius as a fraction of the value. It takes precedence over ``bounds``.
    bounds : (float, float), optional
        The interval's ends, in the value's unit.
    units : {"si", "ip"}, default "si"
        The system in which to write it.

    Returns
    -------
    Written
        The value, the interval and the unit; ``str`` joins them.

    Examples
    --------
    >>> str(write_value("u_value", 0.475412, total95=0.031))
    '0.475 ± 0.015 W/(m²·K)'
    """
    known = QUANTITIES[quantity] if isinstance(quantity, str) else quantity
    unit = unit_of(known.unit, units)
    if value is None or not math.isfinite(value):
        return Written(UNKNOWN, "", unit.symbol)
    shown = unit.convert(float(value))
    # A temperature's zero is arbitrary, so it has decimals and not significant digits.
    finest = 2 if known.unit == "°C" else _decimals(shown, known.digits)
    if total95 and math.isfinite(total95):
        radius = abs(total95 * value) * unit.scale
        decimals = min(_supported_decimals(radius), finest)
        interval = f"± {fixed(_round_radius(radius, decimals), decimals)}"
    elif bounds and 0 < bounds[1] - bounds[0] < math.inf:
        low, high = (unit.convert(float(end)) for end in bounds)
        decimals = min(_supported_decimals((high - low) / 2), finest + 1)
        ends = _outward(low, decimals, math.floor), _outward(high, decimals, math.ceil)
        interval, decimals = " to ".join(ends), min(decimals, finest)
    else:
        decimals, interval = finest, ""
    return Written(fixed(shown, decimals), interval, unit.symbol)


def write_share(fraction: float | None) -> str:
    """Write an uncertainty that is a fraction as a percentage, to two digits at most."""
    if fraction is None or not math.isfinite(fraction):
        return UNKNOWN
    return f"{fixed(100 * fraction, min(_decimals(100 * fraction, 2), 2))} %"


def fixed(value: float, decimals: int) -> str:
    """Write a number to a count of decimals, which may be negative, with a true minus sign."""
    return f"{round(value, decimals):z.{max(decimals, 0)}f}".replace("-", "−")


def _decimals(value: float, digits: int) -> int:
    """Return the decimals at which a value has ``digits`` significant ones, once rounded."""
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])


def _supported_decimals(radius: float) -> int:
    leading = float(f"{radius:e}".partition("e")[0])
    return _decimals(radius, 7) - (5 if leading < _TWO_DIGITS_BELOW else 6)


def _round_radius(radius: float, decimals: int) -> float:
    nearest = round(radius, decimals)
    return nearest if nearest >= radius * (1 - _MOST_UNDERSTATED) else nearest + 10.0**-decimals


def _outward(end: float, decimals: int, toward: Callable[[float], int]) -> str:
    return fixed(toward(round(end * 10.0**decimals, 6)) / 10.0**decimals, decimals)
