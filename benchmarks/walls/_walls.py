"""The eleven walls on which transfer coefficients are compared, and their three steps."""

from hotbox.analysis.walls.layers import Layer, Wall

STEPS_S = (3600.0, 900.0, 60.0)


def with_films(name: str, *layers: Layer) -> Wall:
    """Return the layers between ASHRAE's outside and inside films."""
    return Wall.from_layers([Layer(resistance=0.044), *layers, Layer(resistance=0.12)], name)


def wall_24(scale: float) -> Wall:
    """Return ASHRAE wall 24 (Chen et al., Table 2), ``scale`` times as thick."""
    return with_films(f"Wall 24 × {scale:g}", Layer(0.2032 * scale, 0.26, 465, 879))


def wall_19(scale: float) -> Wall:
    """Return ASHRAE wall 19 (Chen et al., Table 3), each solid ``scale`` times as thick."""
    return with_films(
        f"Wall 19 × {scale:g}",
        Layer(0.1016 * scale, 0.894, 1922.2, 795.5),
        Layer(resistance=0.153),
        Layer(0.0254 * scale, 0.029, 43.2, 1214.2),
        Layer(0.3048 * scale, 1.947, 2242.6, 921.1),
        Layer(resistance=0.153),
        Layer(0.0159 * scale, 0.160, 800.9, 1088.6),
    )


_WYTHE = Layer(0.089, 1.947, 2242.6, 921.1)
_STEEL = Layer(0.0006, 50, 7800, 450)
WALLS = (
    *(wall_24(scale) for scale in (1, 2, 3, 4)),
    *(wall_19(scale) for scale in (1, 2, 3, 4)),
    with_films("Concrete sandwich", _WYTHE, Layer(0.127, 0.036, 20, 1400), _WYTHE),
    with_films("Steel-faced foam", _STEEL, Layer(0.08, 0.024, 40, 1400), _STEEL),
    with_films("1 m of concrete", Layer(1.0, 2.3, 2600, 1000)),
)
