"""Response factors by the moment equations of Irving, Dudek, Warren and Dewson (1993)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from hotbox.analysis.arguments import as_duration_s, as_tuple
from hotbox.analysis.durations import format_duration
from hotbox.analysis.errors import AnalysisError, InputError
from hotbox.analysis.field.checks import (
    distance_from_output,
    is_far_flux,
    kernel_warnings,
    network_warnings,
    predict_second_half,
    rms,
    separation_warnings,
    sign_warnings,
    storage_warnings,
)
from hotbox.analysis.field.forces import Force, channels_in, evaluate_force
from hotbox.analysis.field.kernels import Form, Kernel, ResponseFactors
from hotbox.analysis.field.memory import lay_out, rows_needed
from hotbox.analysis.field.moments import (
    BLOCKS,
    Design,
    Moments,
    Rows,
    condition_number,
    sum_moments,
)
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.record import Record
from hotbox.analysis.types import Floats

_SINGULAR_INFLATION = 1e9  # derived: beyond it the equations' ridge, not the data, fixes a gain
_THICKEST_M = 5.0  # chosen: thicker than any wall, so that millimetres are noticed


def estimate_response_factors(
    record: RecordLike,
    output: str,
    inputs: str | Sequence[str],
    *,
    memory_s: float | None = None,
    step_s: float | None = None,
    thickness_m: float | None = None,
    form: Form | None = None,
    storage: bool = False,
    offset: bool = False,
) -> ResponseFactors:
    """Fit a flux as a sum of past forces, each weighted by its response factors.

    Parameters
    ----------
    record : Record or pandas.DataFrame
        Readings under any excitation. Uneven rows are interpolated to their median step.
    output : str
        The channel to explain. ``"flux"`` is the net metered power where there is no plate.
    inputs : str or sequence of str
        The forces. Each is a channel ``a``, a difference ``a-b``, or ``rad:a-b`` for σ·(a⁴ − b⁴).
    memory_s : float or timedelta, optional
        The longest lag, in seconds. By default cross-validation chooses it.
    step_s : float or timedelta, optional
        Average the rows to this step first. The default is the record's own, lengthened if the
        memory needs it.
    thickness_m : float, optional
        The distance across the first difference, which turns its gain into a conductivity.
    form : {"constitutive", "network", "vector"}, optional
        By default one input is the constitutive form, the far side's flux and temperature are the
        network form, and other sets are the vector form.
    storage : bool, default False
        Add a kernel of no gain on the mean of the first difference's two sides. The paper needs
        none, since it holds one face still.
    offset : bool, default False
        Also fit a constant. The gains then rest on the variations alone, and are less certain.

    Returns
    -------
    ResponseFactors

    Raises
    ------
    InputError
        If an expression names no channel, or the record is too short for the memory.
    AnalysisError
        If an input is zero throughout.

    Notes
    -----
    ``output[t] = Σ over inputs Σ factors[j]·input[t − j]``, solved by the moment equations of
    Irving, Dudek, Warren and Dewson (1993), RAL-93-075. The sum of an input's factors is its gain.

    Examples
    --------
    >>> from hotbox.records import read_record
    >>> record = read_record("field-wall.csv", mapping="field-mapping.toml")
    >>> result = estimate_response_factors(record, "flux", "t_hot-t_cold", storage=True)
    >>> round(result.inputs["t_hot-t_cold"].gain, 1)
    1.6
    """
    inputs = as_tuple(inputs, str, "The inputs")
    if memory_s is not None:
        memory_s = as_duration_s(memory_s, "The memory") if memory_s else 0.0
    step_s = None if step_s is None else as_duration_s(step_s, "The step")
    _check_arguments(output, inputs, thickness_m)
    record = as_record(record, as_logged=True)
    used = [name for text in (output, *inputs) for name in channels_in(record, text)]
    record = as_record(record, plain_columns=used, as_logged=True)
    response, *forces = (evaluate_force(record, text) for text in (output, *inputs))
    form, leading = _choose_form(form, response, forces)
    notes = [*record.warnings, *(note for f in (response, *forces) for note in f.warnings)]
    values = _stack(record, response, forces, storage)
    blank = Design(values[:, :-1], values[:, -1], 0, gainless=int(storage), offset=offset)
    time_s, step_s, design = lay_out(record.time_s, blank, memory_s, step_s, notes)
    rows = _require_rows(record.name, design, step_s)
    moments = sum_moments(design, rows)
    solution = moments.solve()
    kernels = _make_kernels(design, moments, solution, response, forces)
    fitted = design.predict(solution)
    held_out, predicted = predict_second_half(design, rows, time_s, notes)
    if form == "network":
        ill_posed = network_warnings(
            response, forces[1 - leading], kernels[1 - leading], kernels[leading]
        )
    else:
        ill_posed = separation_warnings(forces, kernels)
    notes += ill_posed + kernel_warnings(design, forces, kernels, step_s, memory_s is not None)
    if form == "constitutive":
        notes += sign_warnings(response, forces[0], kernels[0])
    if form == "constitutive" and not storage and forces[0].level is not None:
        fuller = replace(blank, inputs=_stack(record, response, forces, True)[:, :-1], gainless=1)
        notes += storage_warnings(
            lay_out(record.time_s, fuller, design.lags * step_s, step_s, [])[2]
        )
    first = kernels[leading]
    across_m = thickness_m if form != "network" else None
    return ResponseFactors(
        name=record.name,
        form=form,
        output=output,
        output_unit=response.unit,
        step_s=step_s,
        memory_s=design.lags * step_s,
        inputs=dict(zip(inputs, kernels, strict=False)),
        storage=kernels[-1] if storage else None,
        offset=float(solution[-1]) if offset else None,
        conductivity=first.gain * across_m if across_m else None,
        conductivity_ci95=(first.ci95[0] * across_m, first.ci95[1] * across_m)
        if across_m and first.ci95
        else None,
        kappa=first.gain * (thickness_m or 1.0) if form == "network" else None,
        psi=kernels[1 - leading].gain if form == "network" else None,
        condition_number=condition_number(design, moments),
        ill_posed=bool(ill_posed),
        rms=rms((fitted - design.output)[rows]),
        held_out=held_out,
        time_s=time_s,
        measured=design.output,
        fitted=fitted,
        predicted=predicted,
        warnings=tuple(notes),
    )


def _check_arguments(output: str, inputs: Sequence[str], thickness_m: float | None) -> None:
    if not isinstance(output, str):
        raise InputError(f"The output must be one channel's name, not {type(output).__name__}.")
    if not inputs or len(set(inputs)) < len(inputs):
        raise InputError("Give a list of one or more different inputs, with --input EXPR for each.")
    if thickness_m is not None and not 0 < thickness_m <= _THICKEST_M:
        raise InputError(
            f"The thickness must be in metres, above 0 and at most {_THICKEST_M:g}, not "
            f"{thickness_m}."
        )


def _choose_form(form: Form | None, response: Force, forces: list[Force]) -> tuple[Form, int]:
    """Return the form, and the place of the input whose gain is the conduction's."""
    if response.expression in (force.expression for force in forces):
        raise InputError(f"{response.expression} is both the output and an input. Leave it out.")
    natural: Form = "constitutive" if len(forces) == 1 else "vector"
    if form not in (None, natural) and (form, len(forces)) != ("network", 2):
        raise InputError(
            "The constitutive form takes one input, the network form the far side's flux and "
            "temperature, and the vector form several. Leave out --form, or change the inputs."
        )
    if form == natural or len(forces) != 2:
        return natural, 0
    place = min(
        (0, 1), key=lambda n: (not forces[n].is_flux, distance_from_output(response, forces[n]))
    )
    if form == "network" or is_far_flux(response, forces[place]):
        return "network", 1 - place
    return natural, 0


def _stack(record: Record, response: Force, forces: list[Force], storage: bool) -> Floats:
    """The inputs and then the output, one a column."""
    if len(record.frame) < 2 * BLOCKS:
        raise InputError(
            f"{record.name} has too few rows ({len(record.frame)}). Response factors need at "
            f"least {2 * BLOCKS}, and usually several hundred."
        )
    series = [force.values for force in forces]
    if storage:
        if forces[0].level is None:
            raise InputError("--storage needs a difference, a-b, as the first input.")
        series.append(forces[0].level)
    return np.column_stack([*series, response.values])


def _require_rows(name: str, design: Design, step_s: float) -> Rows:
    rows = design.usable_rows()
    if len(rows) < rows_needed(design):
        raise InputError(
            f"{name} has too few rows for a memory of {format_duration(design.lags * step_s)}: "
            f"{len(rows)} have that much unbroken history, and {design.unknowns} factors need "
            f"{rows_needed(design)}. Shorten --memory, or use a longer record."
        )
    if not np.abs(design.inputs[rows]).max(axis=0).all():
        raise AnalysisError(
            f"{name}: an input is zero throughout, so it has no gain. Leave it out."
        )
    return rows


def _make_kernels(
    design: Design, moments: Moments, solution: Floats, response: Force, forces: list[Force]
) -> list[Kernel]:
    """Intervals come from a block jackknife, since neighbouring residuals are correlated."""
    replicates = np.array([design.kernels(each) for each in moments.solve_without_each()])
    spread = float(stdtrit(BLOCKS - 1, 0.975)) * np.sqrt(BLOCKS - 1)
    components = design.components(solution)
    kernels = []
    for n, factors in enumerate(design.kernels(solution)):
        is_force = n < len(forces)
        inflation = 1.0
        if is_force:
            alone = moments.subset(design.places([n], design.lags)).variance_factor(0)
            inflation = moments.variance_factor(n * (design.lags + 1)) / alone
        gain = float(factors.sum()) if is_force else 0.0
        width = spread * float(replicates[:, n].sum(axis=1).std())
        known = is_force and inflation < _SINGULAR_INFLATION
        unit = _gain_unit(response.unit, forces[n if is_force else 0].unit)
        interval = (gain - width, gain + width) if known else None
        widths = spread * replicates[:, n].std(axis=0)
        kernels.append(Kernel(factors, widths, gain, interval, unit, inflation, components[:, n]))
    return kernels


def _gain_unit(output: str | None, force: str | None) -> str | None:
    if output is None or force is None:
        return None
    if output == force:
        return "1"
    force = "K" if force == "°C" else force
    return "W/(m²·K)" if (output, force) == ("W/m²", "K") else f"{output} per {force}"
