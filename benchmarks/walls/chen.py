"""Chen et al.'s comparison of the three methods, as a wall is made heavier."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import markdown_table
from benchmarks.walls._walls import wall_19, wall_24
from hotbox.analysis.ctf.coefficients import Method, transfer_coefficients
from hotbox.analysis.ctf.modal import DECAYS_PER_STEP, ModalForm, sample_model
from hotbox.analysis.ctf.polynomials import Polynomials, expand_modal
from hotbox.analysis.ctf.state_space import state_space_model
from hotbox.analysis.durations import DAY_S, HOUR_S
from hotbox.analysis.types import Floats
from hotbox.analysis.walls.description import describe_wall
from hotbox.analysis.walls.layers import SOLID_KEYS, Layer, Wall

TITLE = "The three methods against 1/(Fo·Sie)"
FIGURE = Path(__file__).parents[2] / "docs" / "images" / "chen-comparison.png"
_PAPERS_LIMIT = 600
_HEAVIER = np.geomspace(0.25, 40, 12)  # times the resistance × capacity
_MASONRY_KG_M3 = 1000


def _ours(method: Method) -> Callable[[Wall], ModalForm | Polynomials]:
    def find(wall: Wall) -> ModalForm | Polynomials:
        coefficients = transfer_coefficients(wall, method=method)
        return coefficients.polynomials or coefficients.modal

    return find


def _five_roots(wall: Wall) -> Polynomials:
    modal = sample_model(wall.to_model(HOUR_S / DECAYS_PER_STEP), HOUR_S)
    weights = modal.weights["cross"]
    # The faster modes are taken to be over within a step, which keeps the steady gain.
    folded = modal.direct["cross"] + [0, np.sum(weights[5:] / (1 - modal.poles[5:]))]
    cut = ModalForm(HOUR_S, modal.poles[:5], {"cross": folded}, {"cross": weights[:5]})
    return expand_modal(cut, wall.u_value)


def _nineteen_nodes(wall: Wall) -> ModalForm:
    return sample_model(state_space_model(wall, 1.0, degree=1, elements=18), HOUR_S)


_METHODS = {
    "Laplace": (_ours("laplace"), "o", "#0072b2", 60),
    "State space": (_ours("state-space"), "s", "#009e73", 22),
    "Regression": (_ours("fdr"), ".", "#000000", 8),
    "Laplace, 5 roots": (_five_roots, "x", "#d55e00", 22),
    "State space, about 19 nodes": (_nineteen_nodes, "+", "#cc79a7", 30),
}


def _variants(wall: Wall) -> list[Wall]:
    """Change each property of the masonry in turn, as the paper does."""
    layers = wall.paths[0].layers
    solids = [layer for layer in layers if layer.density]
    varied = [layer for layer in solids if (layer.density or 0) > _MASONRY_KG_M3] or solids
    powers = dict(zip(SOLID_KEYS, (0.5, -1, 1, 1), strict=True))

    def change(layer: Layer, key: str, factor: float) -> Layer:
        return replace(layer, **{key: getattr(layer, key) * factor}) if layer in varied else layer

    return [
        Wall.from_layers(change(layer, key, heavier**power) for layer in layers)
        for key, power in powers.items()
        for heavier in _HEAVIER
    ]


def _peak_error_percent(form: ModalForm | Polynomials, wall: Wall) -> float:
    """Return equation 25: the error at the hour of the exact peak, under a daily sine."""
    sine = -1j * np.exp(2j * np.pi * np.arange(24) / 24)
    exact, computed = ((each.response("cross", DAY_S) * sine).real for each in (wall, form))
    return float(100 * (computed[exact.argmax()] / exact.max() - 1))


def run() -> str:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    families = {"Wall 24 (one layer)": wall_24(1), "Wall 19 (six layers)": wall_19(1)}
    rows, largest_missed = [], 0.0
    for axes, (title, base) in zip(
        figure.subplots(1, 2, sharey=True), families.items(), strict=True
    ):
        walls = _variants(base)
        massiveness = np.array([describe_wall(wall).massiveness for wall in walls])
        for name, (find, marker, colour, size) in _METHODS.items():
            errors = np.abs([_peak_error_percent(find(wall), wall) for wall in walls])
            hollow = (
                {"facecolors": "none", "edgecolors": colour} if marker in "os" else {"c": colour}
            )
            axes.scatter(massiveness, errors, size, marker=marker, label=name, lw=0.8, **hollow)
            if name in list(_METHODS)[:3]:
                missed = [wall for wall, error in zip(walls, errors, strict=True) if error > 1]
                largest_missed = max([largest_missed, *map(_decrement, missed)])
            light = massiveness < _PAPERS_LIMIT
            rows.append((title, name, _span(errors[light]), _span(errors[~light])))
        axes.axvline(_PAPERS_LIMIT, color="grey", lw=0.8, ls=":")
        axes.set(title=title, xlabel="1/(Fo·Sie)", xscale="log", yscale="log", ylim=(0.01, 1e4))
    figure.axes[0].set_ylabel("Error in the peak flux, %")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        fontsize=8,
        frameon=False,
    )
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=100)
    return "\n\n".join(
        [
            "The test of Chen et al. (2006): hourly coefficients, a daily sine outside, and the "
            "size of the error in the peak flux against the exact solution, as the thickness, "
            "conductivity, density and specific heat of the masonry are changed in turn. It "
            "includes the sampling floor of 0.57 %. hotbox's three methods give polynomials, or "
            "the modal form where those are withheld. The other two series are hotbox's own code "
            "cut down to the limits of the toolkit in the paper, not that toolkit. The dotted "
            "line is where the paper's Laplace and state-space results fail; errors off the "
            "scale are in the table.",
            f"![Error in the peak flux against 1/(Fo·Sie)](../images/{FIGURE.name})",
            markdown_table(("Wall", "Method", "Error below 600, %", "Above 600, %"), rows),
            "Where one of hotbox's three methods is more than 1 % off, the wall passes at most "
            f"{largest_missed:.0e}·U of the daily cycle.",
        ]
    )


def _decrement(wall: Wall) -> float:
    return float(abs(wall.response("cross", DAY_S))) / wall.u_value


def _span(errors: Floats) -> str:
    return f"{errors.min():.2g} to {errors.max():.2g}"
