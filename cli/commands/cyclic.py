"""``steady``, ``calibrate`` and ``cyclic``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbox.analysis.errors import InputError
from hotbox.analysis.quantities import QUANTITIES, parameter_quantity, write_share, write_value
from hotbox.cli import options, panels
from hotbox.cli.output import Result, cell, emit, show_table
from hotbox.cli.reading import Reader, reads_records
from hotbox.cli.result_views import show_balance, show_budget, show_results

if TYPE_CHECKING:
    from hotbox.analysis.model import WallModel
    from hotbox.analysis.record import Record
    from hotbox.analysis.walls.layers import Wall

app = typer.Typer()


@app.command(rich_help_panel=panels.ANALYSE)
@reads_records
def steady(
    record: options.RecordPath,
    read: Reader,
    source: options.Source = None,
    box: options.Box = None,
    emissivity: Annotated[
        float, typer.Option(help="Of the specimen's faces and the baffles.")
    ] = 0.9,
    films: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="RSE RSI", help="Restate U between these films, in m²·K/W."),
    ] = None,
    out: options.ModelOut = None,
    as_json: options.Json = False,
) -> None:
    """U, R and surface coefficients from each steady stretch.

    Example: `hotbox steady run.h5`
    """
    from hotbox.analysis.steady.analysis import analyse_steady

    calibration = options.read_box_option(box)
    result = analyse_steady(
        read(record), source=source, box=calibration, emissivity=emissivity, films_m2k_w=films
    )
    emit(result.to_dict(), as_json, _show_steady, out)


@app.command(rich_help_panel=panels.ANALYSE)
@reads_records
def calibrate(
    records: options.RecordPaths,
    read: Reader,
    wall: Annotated[
        list[Path],
        typer.Option(
            metavar="WALL.toml",
            help="The known panel, with its films. For several panels, give one for each record.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="BOX.json", help="Save the calibration here.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="REPORT.html", help="Write a report, with the residuals drawn."),
    ] = None,
    check: Annotated[
        Path | None,
        typer.Option(
            metavar="BOX.json",
            help="Only say whether this calibration still holds. Exits with 1 if it does not.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Calibrate the metering box from tests on a known panel, or check an old calibration.

    One heat balance is fitted to all the records, whatever moved in them.

    Example: `hotbox calibrate panel.h5 --wall panel.toml --out box.json`
    """
    from hotbox.analysis.calibration.analysis import calibrate_box
    from hotbox.records.model_files import read_model

    panels, tests = [read_model(path) for path in wall], [read(path) for path in records]
    if check is not None:
        if out or report or len(panels) > 1:
            raise InputError("--check takes one --wall, and neither --out nor --report.")
        return _check(tests, panels[0], check, as_json)
    result = calibrate_box(tests, panels)
    emit(result.to_dict(), as_json, _show_box, out)
    if report is not None:
        from hotbox.workflows.reporting import write_calibration_report

        write_calibration_report(result, report)
    return None


def _check(records: "list[Record]", panel: "Wall | WallModel", box: Path, as_json: bool) -> None:
    from hotbox.analysis.calibration.check import check_calibration
    from hotbox.records.box_files import read_box

    result = check_calibration(records, panel, read_box(box))
    emit(result.to_dict(), as_json, _show_check)
    if result.verdict != "holds":
        raise typer.Exit(1)


@app.command(rich_help_panel=panels.ANALYSE)
@reads_records
def cyclic(
    records: options.RecordPaths,
    read: Reader,
    box: options.Box = None,
    source: options.Source = None,
    ramp: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL",
            help="The wall's saved ramp result: compare with it, and add D/B to it for `ctf`.",
        ),
    ] = None,
    out: options.ModelOut = None,
    as_json: options.Json = False,
) -> None:
    """A wall's responses from sinusoidal tests.

    The periods and the driven side are found from the records.

    Example: `hotbox cyclic cyclic.h5 --box box.json --ramp ramp.json --out wall.json`
    """
    from hotbox.analysis.cyclic.responses import analyse_cyclic
    from hotbox.records.model_files import read_model

    result = analyse_cyclic(
        [read(path) for path in records],
        box=options.read_box_option(box),
        source=source,
        ramp=read_model(ramp) if ramp else None,
    )
    emit(result.to_dict(), as_json, _show_cyclic, out)


def _within(value: complex | None, radius: float | None) -> str:
    return f"{cell(value)} ± {radius / abs(value):.1%}" if value and radius else cell(value)


def _show_steady(result: Result) -> None:
    from hotbox.analysis.steady.figures import FIGURE_KEYS

    show_results(result, f"{result['name']}, from {result['source']}", ["u_value"])
    for stretch in result["stretches"]:
        sides = stretch["temperatures"]
        title = f"{stretch['name']}: {sides['t_hot']:.2f} °C to {sides['t_cold']:.2f} °C"
        show_results(stretch, title, FIGURE_KEYS)
        if stretch["power_w"]:
            watts = {
                key: write_value(key, value, bounds=stretch["power_ci95_w"][key])
                for key, value in stretch["power_w"].items()
            }
            rows = ((QUANTITIES[key].title, *written[:2]) for key, written in watts.items())
            show_table("Heat balance, W", ("", "Value", "95 % interval"), rows)
    show_balance(result)
    show_budget(result)


def _show_tests(result: Result) -> None:
    if result["tests"]:
        show_table(
            "Tests",
            ("Record", "Period, h", "Driven side", "Cycles used", "Left out"),
            (
                (
                    test["record"],
                    test["period_h"],
                    test["driven"],
                    f"{test['cycles']:.1f}",
                    f"{test['unsettled_cycles']:.1f}",
                )
                for test in result["tests"]
            ),
        )


def _show_box(result: Result) -> None:
    from hotbox.analysis.signals.phasors import RADIUS_95

    _show_tests(result)
    if result["box"]:
        show_table(
            "Calibration, with 95 % intervals",
            ("Period, h", "E", "I, W/K", "J, W/K"),
            (
                (
                    point["period_h"],
                    _within(point["e"], RADIUS_95 * point["e_error"]),
                    _within(point["i"], RADIUS_95 * point["i_error"]),
                    point["j"],
                )
                for point in result["box"]
            ),
        )
    losses = (("Shell", result["shell_w_k"]), ("Flanking", result["flanking_w_k"]))
    show_table("Steady losses", ("Path", "W/K"), losses)
    _show_parameters(result)
    _show_residuals(result)


def _show_parameters(result: Result) -> None:
    from hotbox.analysis.signals.intervals import Z95

    rows, left = [], []
    for each in result["parameters"]:
        quantity = parameter_quantity(each["key"], each["unit"])
        bounds = [each["value"] + sign * Z95 * each["error"] for sign in (-1, 1)]
        if each["determined"]:
            rows.append((quantity.label, *write_value(quantity, each["value"], bounds=bounds)))
        else:
            left.append(quantity.label)
    show_table("What the records determined", ("", "Value", "95 % interval", "Unit"), rows)
    if left:
        print(f"Left open, and carried as uncertainty: {'; '.join(left)}.\n")


def _show_residuals(result: Result) -> None:
    rows = ((each["record"], f"{each['rms_w']:.2f}") for each in result["residuals"])
    show_table("Residuals of the heat balance", ("Record", "W rms"), rows)


def _show_check(result: Result) -> None:
    show_table(
        f"The calibration: {result['verdict']}",
        ("Part", "Effect on a light wall", "Limit", "Verdict"),
        (
            (
                each["part"],
                f"{'U' if each['quantity'] == 'u_value' else 'D/B'} {100 * each['effect']:+.1f} "
                f"± {write_share(each['radius95'])}"
                if math.isfinite(each["effect"])
                else None,
                write_share(each["limit"]),
                each["verdict"],
            )
            for each in result["changes"]
        ),
    )
    _show_residuals(result)


def _show_cyclic(result: Result) -> None:
    if result["total95"]:
        show_results(result, f"Results from {result['source']}")
    _show_tests(result)
    names = {"cross": "cross (1/B)", "room": "room (D/B)", "climate": "climate (A/B)"}
    if not any(point["climate"] for point in result["responses"]):
        del names["climate"]
    show_table(
        f"Responses from {result['source']}, W/(m²·K), with 95 % intervals from noise",
        ("Period, h", *names.values()),
        (
            (point["period_h"], *(_within(point[n], point["radius95"][n]) for n in names))
            for point in result["responses"]
        ),
    )
    if result["t_mean"] is not None:
        rows = (
            ("Mean temperature at which they hold", f"{result['t_mean']:.1f} °C"),
            ("Change of U that was allowed for", f"{result['u_slope_per_k']:+.2%} a kelvin"),
        )
        show_table("The responses and temperature", ("", "Value"), rows)
    if result["ramp_comparison"]:
        show_table(
            "1/B against the ramp's prediction",
            ("Period, h", "Measured", "Predicted", "Difference"),
            (
                (each["period_h"], each["measured"], each["predicted"], f"{each['difference']:.1%}")
                for each in result["ramp_comparison"]
            ),
        )
    show_balance(result)
    show_budget(result)
