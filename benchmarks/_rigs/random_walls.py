"""Random walls of the kinds that laboratories test, most of them with heat bridges."""

from collections.abc import Callable
from functools import partial

from numpy.random import Generator

from hotbox.analysis.walls.layers import HeatPath, Layer, Wall

Section = tuple[list[tuple[float, list[Layer]]], float | None]  # paths by fraction, and pitch


def _concrete(rng: Generator, low: float, high: float) -> Layer:
    return Layer(rng.uniform(low, high), rng.uniform(1.3, 2.1), rng.uniform(2100, 2400), 900)


def _brick(rng: Generator, low: float = 0.09, high: float = 0.115) -> Layer:
    return Layer(rng.uniform(low, high), rng.uniform(0.55, 0.95), rng.uniform(1500, 1950), 850)


def _block(rng: Generator) -> Layer:
    density = rng.uniform(600, 1900)
    return Layer(rng.uniform(0.1, 0.15), 0.09 + 0.27 * (density / 1000) ** 2, density, 950)


def _insulation(rng: Generator, low: float, high: float) -> Layer:
    return Layer(rng.uniform(low, high), rng.uniform(0.03, 0.042), rng.uniform(15, 50), 1200)


def _board(rng: Generator) -> Layer:
    return Layer(rng.uniform(0.011, 0.02), rng.uniform(0.13, 0.25), rng.uniform(550, 900), 1150)


def _timber(like: Layer) -> Layer:
    return Layer(like.thickness, 0.13, 480, 1600)


def _bridged(
    outer: list[Layer], core: Layer, bridge: Layer, inner: list[Layer], share: float, pitch_m: float
) -> Section:
    return [(share, [*outer, bridge, *inner]), (1 - share, [*outer, core, *inner])], pitch_m


def _timber_frame(rng: Generator) -> Section:
    core = _insulation(rng, 0.09, 0.18)
    share, pitch_m = rng.uniform(0.08, 0.2), rng.uniform(0.4, 0.6)
    return _bridged([_board(rng)], core, _timber(core), [_board(rng)], share, pitch_m)


def _steel_frame(rng: Generator) -> Section:
    core, pitch_m = _insulation(rng, 0.07, 0.15), rng.uniform(0.4, 0.6)
    # The web's conductance and mass, spread over 5 mm.
    web_m = rng.uniform(0.0005, 0.0012)
    stud = Layer(core.thickness, 50 * web_m / 0.005, 7800 * web_m / 0.005, 450)
    outer = [_board(rng), _insulation(rng, 0.02, 0.04)]
    return _bridged(outer, core, stud, [_board(rng)], 0.005 / pitch_m, pitch_m)


def _ribbed_sandwich(rng: Generator) -> Section:
    core, wythe = _insulation(rng, 0.06, 0.12), _concrete(rng, 0.05, 0.08)
    rib = Layer(core.thickness, wythe.conductivity, wythe.density, wythe.specific_heat)
    inner = [_concrete(rng, 0.07, 0.12)]
    return _bridged([wythe], core, rib, inner, rng.uniform(0.005, 0.03), rng.uniform(0.6, 1.2))


def _tied_cavity(rng: Generator) -> Section:
    core = _insulation(rng, 0.04, 0.1)
    ties = Layer(core.thickness, rng.uniform(0.3, 1.0), 150, 600)  # a row of them, spread out
    outer = [_brick(rng), Layer(resistance=rng.uniform(0.13, 0.18))]
    return _bridged(outer, core, ties, [_block(rng)], 0.012, 0.45)


def _hollow_block(rng: Generator) -> Section:
    conductivity, density = rng.uniform(0.5, 1.1), rng.uniform(1300, 2000)
    shell = Layer(rng.uniform(0.025, 0.04), conductivity, density, 900)
    core = Layer(rng.uniform(0.08, 0.14), resistance=rng.uniform(0.16, 0.22))
    web = Layer(core.thickness, conductivity, density, 900)
    outer = [_insulation(rng, 0.03, 0.1), shell]
    return _bridged(outer, core, web, [shell], rng.uniform(0.15, 0.3), 0.2)


def _lined_concrete(rng: Generator) -> Section:
    core = _insulation(rng, 0.04, 0.09)
    outer, share = [_concrete(rng, 0.12, 0.2)], rng.uniform(0.07, 0.14)
    return _bridged(outer, core, _timber(core), [_board(rng)], share, rng.uniform(0.4, 0.6))


def _insulated_outside(rng: Generator) -> Section:
    render = Layer(0.01, 0.8, 1600, 1000)
    mass = _block(rng) if rng.random() < 0.5 else _concrete(rng, 0.1, 0.16)
    return [(1.0, [render, _insulation(rng, 0.05, 0.14), mass])], None


def _solid_masonry(rng: Generator) -> Section:
    aerated = Layer(rng.uniform(0.15, 0.3), rng.uniform(0.11, 0.2), rng.uniform(400, 650), 1000)
    return [(1.0, [_brick(rng, 0.2, 0.3) if rng.random() < 0.5 else aerated, _board(rng)])], None


KINDS: dict[str, Callable[[Generator], Section]] = {
    "timber frame": _timber_frame,
    "tied cavity": _tied_cavity,
    "lined concrete": _lined_concrete,
    "steel frame": _steel_frame,
    "ribbed sandwich": _ribbed_sandwich,
    "hollow block": _hollow_block,
    "insulated outside": _insulated_outside,
    "solid masonry": _solid_masonry,
}


def _glazing(rng: Generator, panes: int) -> Section:
    glass = Layer(rng.uniform(0.004, 0.008), 1.0, 2500, 750)
    gas = Layer(0.016, resistance=rng.uniform(0.17, 0.6))
    return [(1.0, [glass, *[gas, glass] * (panes - 1)])], None


def _faced_foam(rng: Generator) -> Section:
    steel = Layer(0.0006, 50, 7800, 450)
    return [(1.0, [steel, Layer(rng.uniform(0.05, 0.15), 0.022, 38, 1400), steel])], None


def _solid_timber(rng: Generator) -> Section:
    fibre = Layer(rng.uniform(0.1, 0.2), 0.042, 150, 2100)
    return [(1.0, [fibre, Layer(rng.uniform(0.1, 0.16), 0.12, 480, 1600)])], None


def _thick_stone(rng: Generator) -> Section:
    return [(1.0, [Layer(rng.uniform(0.45, 0.7), rng.uniform(1, 2), 2200, 900), _board(rng)])], None


def _deep_insulation(rng: Generator) -> Section:
    render = Layer(0.01, 0.8, 1600, 1000)
    return [(1.0, [render, _insulation(rng, 0.25, 0.35), _concrete(rng, 0.15, 0.2)])], None


OTHER_KINDS: dict[str, Callable[[Generator], Section]] = {
    "single glazing": partial(_glazing, panes=1),
    "double glazing": partial(_glazing, panes=2),
    "foam between steel sheets": _faced_foam,
    "thick stone": _thick_stone,
    "solid timber and wood fibre": _solid_timber,
    "concrete under deep insulation": _deep_insulation,
}
"""Specimens that are far lighter or slower, which are drawn only by name."""


def draw_wall(rng: Generator, kind: str, films: tuple[float, float]) -> tuple[Wall, float | None]:
    """Return a wall between films, and the pitch of its bridges if it has any."""
    paths, pitch_m = (KINDS | OTHER_KINDS)[kind](rng)
    bare = (HeatPath(tuple(layers), share) for share, layers in paths)
    return Wall(tuple(path.between_films(*films) for path in bare), kind), pitch_m
