"""The metering box as a physical system: every way in which gross power misses the wall."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from hotbox.analysis.metering.terms import Term, sum_by_channel

TRANSIENT_PATHS = ("heater", "stored")
PATHS = (*TRANSIENT_PATHS, "shell", "flanking", "surround", "cooling", "laboratory", "unmetered")
"""The lines of the heat balance. The transient ones vanish in the steady state."""

_SLAB_LAG_SHARES = (0.608, 0.152)  # of Γ: a slab's first two time constants, 6/(nπ)²
# A slab's admittance less its conductance, as multiples of that and of its slowest time constant:
# the first mode, and one that has the capacity and the mean lag of all the others.
_SLAB_STORAGE = ((2.0, 1.0), (10.1, 0.128))


@dataclass(frozen=True)
class BoxModel:
    """The coefficients of the heat balance, which ``terms`` spells out.

    Attributes
    ----------
    heater_lag_s, heater_delay_s
        Power reaches the air as ``E = exp(−s·delay)/(1 + s·lag)``. The delay is negative where
        power is logged late.
    conductance_w_k, shell_lag_s, shell_second_lag_s
        The shell, and the two lags through which the air outside it is felt.
    capacity_j_k
        What follows the air at once.
    masses
        Each is a conductance in W/K from the air to a mass, and its time constant in seconds.
    baffle_capacity_j_k, baffle_lag_s
        The baffle, which stores heat by its own sensor. The lag stands in where it has none.
    thermopile_w_mv
        The shell's loss for each millivolt of its thermopile. It replaces the conductance's.
    flanking_direct_w_k, flanking_lagged_w_k
        The loss round the specimen's edge: a part that acts at once, and one through its frame.
    flanking_lag_s, flanking_second_lag_s, flanking_delay_s
        How late that second part is.
    surround_w_k, surround_lag_s
        The surround panel in which a smaller specimen is set, as a uniform slab with this Γ.
    offset_w
        A constant loss: what the sensors' offsets and unmetered loads come to.
    laboratory_w_k
        The loss for each kelvin of the laboratory's daily swing, as from fans that vary with it.
    junction_k_k
        The share of that swing which every thermocouple reads, through the logger's cold junction.
    guard_wander_share
        The share of a held guard's wander that is that junction's, and not the guard's own.
    air_lag_s
        The lag of the air's sensors. The baffles' and surfaces' readings are lagged to match.
    """

    heater_lag_s: float = 0.0
    heater_delay_s: float = 0.0
    conductance_w_k: float = 0.0
    capacity_j_k: float = 0.0
    masses: tuple[tuple[float, float], ...] = ()
    shell_lag_s: float = 0.0
    shell_second_lag_s: float = 0.0
    baffle_capacity_j_k: float = 0.0
    baffle_lag_s: float = 0.0
    thermopile_w_mv: float = 0.0
    flanking_direct_w_k: float = 0.0
    flanking_lagged_w_k: float = 0.0
    flanking_lag_s: float = 0.0
    flanking_second_lag_s: float = 0.0
    flanking_delay_s: float = 0.0
    surround_w_k: float = 0.0
    surround_lag_s: float = 0.0
    offset_w: float = 0.0
    laboratory_w_k: float = 0.0
    junction_k_k: float = 0.0
    air_lag_s: float = 0.0
    guard_wander_share: float = 0.0

    @property
    def flanking_w_k(self) -> float:
        """The steady flanking loss."""
        return self.flanking_direct_w_k + self.flanking_lagged_w_k

    @property
    def logger_error(self) -> dict[str, float]:
        """What the logger adds to every thermocouple, as the weights of some derived channels."""
        day, share = self.junction_k_k, self.guard_wander_share
        # The guard's wander holds the junction's day too, which must not be taken off twice.
        return {"lab_swing": day, "guard_wander": share, "lab_wander": -share * day}

    def with_flanking(self, direct_w_k: float, share: float) -> "BoxModel":
        """Return the model with this direct loss, and with both losses scaled by ``share``.

        A frame that lags also stores heat from the room side, which the calibration counted among
        the masses. That changes in proportion, as a slab's does: by 2·ΔK in each of its modes.
        """
        masses, slowest_s = self.masses, self.flanking_lag_s
        if slowest_s and (change_w_k := (share - 1) * self.flanking_lagged_w_k):
            masses += tuple((n * change_w_k, x * slowest_s) for n, x in _SLAB_STORAGE)
        return replace(
            self,
            masses=masses,
            flanking_direct_w_k=share * direct_w_k,
            flanking_lagged_w_k=share * self.flanking_lagged_w_k,
        )

    def terms(self) -> list[Term]:
        """Return the heat balance: the wall takes the gross power less all of these."""
        shell_lags_s = (self.shell_lag_s, self.shell_second_lag_s)
        flanking_lags_s = (self.flanking_lag_s, self.flanking_second_lag_s)
        slab_s = self.surround_lag_s
        slab_lags_s = tuple(share * slab_s for share in _SLAB_LAG_SHARES)
        slab_delay_s = slab_s - sum(slab_lags_s)
        late = float(bool(self.heater_lag_s or self.heater_delay_s))
        terms = [
            Term("heater", "power", late),
            Term("heater", "power", -late, (self.heater_lag_s,), delay_s=self.heater_delay_s),
            Term("stored", "t_hot", self.capacity_j_k, stored=True),
            *(Term("stored", "t_hot", g * tau, (tau,), stored=True) for g, tau in self.masses),
            Term("stored", "t_hot_baffle", self.baffle_capacity_j_k, stored=True),
            # With a thermopile, the conductance only delays what the air outside does.
            Term("shell", "t_outside" if self.thermopile_w_mv else "t_hot", self.conductance_w_k),
            Term("shell", "t_outside", -self.conductance_w_k, shell_lags_s),
            Term("shell", "thermopile", self.thermopile_w_mv),
            Term("flanking", "t_hot", self.flanking_w_k),
            Term("flanking", "t_cold", -self.flanking_direct_w_k),
            Term(
                "flanking",
                "t_cold",
                -self.flanking_lagged_w_k,
                flanking_lags_s,
                delay_s=self.flanking_delay_s,
            ),
            Term("surround", "t_hot", self.surround_w_k),
            Term("surround", "t_hot", 2 * slab_s * self.surround_w_k, (slab_lags_s[0],), True),
            Term("surround", "t_cold", -self.surround_w_k, slab_lags_s, delay_s=slab_delay_s),
            Term("laboratory", "constant", self.offset_w),
            Term("laboratory", "lab_swing", self.laboratory_w_k),
        ]
        return [term for term in terms if term.gain]

    def e(self, period_s: float) -> complex:
        """Return the paper's E: the share of a swing in power that reaches the box's air."""
        return 1 - sum_by_channel(self.terms(), period_s).get("power", 0)

    def i(self, period_s: float) -> complex:
        """Return the paper's I: the heat that the box takes for a swing of 1 K, in W/K."""
        own = [term for term in self.terms() if term.path == "stored" and term.channel == "t_hot"]
        baffle = Term("stored", "t_hot", self.baffle_capacity_j_k, (self.baffle_lag_s,), True)
        return self.conductance_w_k + sum(term.at(period_s) for term in (*own, baffle))

    def j(self, period_s: float) -> complex:
        """Return J: the heat that a swing of 1 K outside the shell brings in, in W/K."""
        lags_s = (self.shell_lag_s, self.shell_second_lag_s)
        return Term("shell", "t_outside", self.conductance_w_k, lags_s).at(period_s)

    def parameters(self) -> dict[str, float]:
        """Return every number by its name, with ``mass_1_w_k``, ``mass_1_s`` and so on."""
        flat = {each.name: getattr(self, each.name) for each in fields(self)}
        for place, (conductance_w_k, tau_s) in enumerate(flat.pop("masses"), 1):
            flat |= {f"mass_{place}_w_k": conductance_w_k, f"mass_{place}_s": tau_s}
        return flat

    def with_parameters(self, values: Mapping[str, float]) -> "BoxModel":
        """Return the model with some of its ``parameters`` changed."""
        flat: dict[str, Any] = self.parameters() | dict(values)
        masses = tuple(
            (flat.pop(f"mass_{place}_w_k"), flat.pop(f"mass_{place}_s"))
            for place in range(1, len(self.masses) + 1)
        )
        return replace(self, **flat, masses=masses)

    def to_dict(self) -> dict[str, Any]:
        """Return a box file's ``model``."""
        masses = [{"conductance_w_k": g, "time_constant_s": tau} for g, tau in self.masses]
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"masses": masses}
