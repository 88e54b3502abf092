"""Accuracy of the three forms of response factors on simulated records."""

import numpy as np

from benchmarks import markdown_table
from hotbox.analysis.field.response_factors import estimate_response_factors
from tests.support.field_records import SLABS, ceiling_record, slab_record

TITLE = "Response factors"

_SEEDS = range(20)
_DIFFERENCE = ["t_hot_surface-t_cold_surface"]


def _summary(
    cases: list[tuple[float, tuple[float, float]]], truth: float
) -> tuple[float, float, str]:
    errors = np.array([100 * abs(value / truth - 1) for value, _ in cases])
    covered = sum(low <= truth <= high for _, (low, high) in cases)
    return float(np.median(errors)), float(errors.max()), f"{covered} of {len(cases)}"


def _slab_row(name: str, cold_swing_k: float, storage: bool) -> tuple[object, ...]:
    thickness_m, conductivity, *_ = SLABS[name]
    results = (
        estimate_response_factors(
            slab_record(SLABS[name], seed, cold_swing_k),
            "flux",
            _DIFFERENCE,
            memory_s=1200,
            thickness_m=thickness_m,
            storage=storage,
        )
        for seed in _SEEDS
    )
    cases = [(result.conductivity, result.conductivity_ci95) for result in results]
    case = f"{name}{', both faces moving' * (cold_swing_k > 1)}{', `--storage`' * storage}"
    return (case, conductivity, *_summary(cases, conductivity))


def _network_row(name: str) -> tuple[object, ...]:
    inputs = ["flux_cold", "t_cold_surface"]
    results = [
        estimate_response_factors(
            slab_record(SLABS[name], seed),
            "flux",
            inputs,
            memory_s=1200,
            thickness_m=SLABS[name][0],
        )
        for seed in _SEEDS[:5]
    ]
    kappas, psis = ([getattr(result, key) for result in results] for key in ("kappa", "psi"))
    return (
        name,
        f"{min(kappas):.2g} to {max(kappas):.2g}",
        f"{min(psis):.3g} to {max(psis):.3g}",
        f"{sum(result.ill_posed for result in results)} of {len(results)}",
    )


def run() -> str:
    rows = [_slab_row(name, 0.02, False) for name in SLABS]
    rows += [_slab_row("marble", 2.0, storage) for storage in (False, True)]
    gains = {"t_air-t_ceiling": 5.5, "rad:t_walls-t_ceiling": 0.5}
    cells = [
        estimate_response_factors(ceiling_record(seed), "flux", list(gains), memory_s=3 * 3600)
        for seed in _SEEDS
    ]
    for label, (force, gain) in zip(("convective", "radiative"), gains.items(), strict=True):
        cases = [(cell.inputs[force].gain, cell.inputs[force].ci95) for cell in cells]
        rows.append((f"{label} gain", gain, *_summary(cases, gain)))
    header = ("Case", "True value", "Median error, %", "Worst error, %", "Within the interval")
    return f"""
Twenty records each, solved exactly in the frequency domain, with sensor noise. The slabs are
logged for 11 h at 10 s and analysed with 20 min of memory; the aim is 2 % in conductivity. The
gains are from five days at 5 min in a cell whose one heater drives both forces, with 3 h of
memory; the aim is 3 %.

{markdown_table(header, rows)}

The network form on five records of each slab:

{markdown_table(("Slab", "κ, W/(m·K)", "ψ", "Called ill posed"), map(_network_row, SLABS))}
"""
