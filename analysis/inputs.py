"""What public functions take as a record or as times. Every analysis begins here."""

from collections.abc import Iterable
from datetime import date, timedelta
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from hotbox.analysis.errors import InputError
from hotbox.analysis.plausibility import screen_record
from hotbox.analysis.record import Record
from hotbox.analysis.tables.channels import find_channels
from hotbox.analysis.tables.frames import table_from_frame
from hotbox.analysis.tables.mapping import ColumnMapping
from hotbox.analysis.tables.table import DataTable
from hotbox.analysis.types import Floats

RecordLike: TypeAlias = Record | pd.DataFrame

FRAME_NAME = "the frame"


def as_record(
    record: RecordLike,
    name: str = FRAME_NAME,
    plain_columns: Iterable[str] = (),
    *,
    as_logged: bool = False,
) -> Record:
    """Return a record, a run's record or a DataFrame as a ``Record`` that has been screened.

    ``plain_columns`` are those without a role that the analysis will use too. Pulses in the
    power are smoothed out, unless the readings are wanted ``as_logged``.
    """
    found = record if isinstance(record, pd.DataFrame) else getattr(record, "record", record)
    if isinstance(found, pd.DataFrame):
        mapping = ColumnMapping()
        found = make_record(table_from_frame(found, mapping, name), mapping, name)
    if not isinstance(found, Record):
        is_path = isinstance(found, str | PathLike)
        remedy = " Read a file with read_record first." if is_path else ""
        raise InputError(
            f"Give one Record or pandas DataFrame, not {type(found).__name__}.{remedy}"
        )
    screened = screen_record(found, plain_columns)
    if as_logged:
        return screened
    # Imported here, so that merely reading a file does not load scipy.
    from hotbox.analysis.pulsed_power import without_pulses

    return without_pulses(screened)


def as_records(records: RecordLike | Iterable[RecordLike]) -> tuple[Record, ...]:
    """Apply ``as_record`` to one record or to each of several."""
    if isinstance(records, pd.DataFrame | str) or not isinstance(records, Iterable):
        return (as_record(records),)
    found = tuple(as_record(each, f"frame {n}") for n, each in enumerate(records, 1))
    if not found:
        raise InputError("There is no record to analyse. Give at least one.")
    return found


def make_record(table: DataTable, mapping: ColumnMapping, name: str) -> Record:
    """Return a table's numeric columns under their own names, and its roles beside them."""
    return Record(name=name, **vars(find_channels(table, mapping, name)))


def elapsed_seconds(times: object, name: str = "time_s") -> Floats:
    """Return numbers as they are, durations in seconds, and date-times as seconds elapsed."""
    try:
        values = times if isinstance(times, pd.Index | pd.Series) else np.asarray(times)
        if isinstance(values.dtype, pd.PeriodDtype):
            values = pd.PeriodIndex(values).to_timestamp()
        first = np.asarray(values[:1] if values.ndim else values, dtype=object).ravel().tolist()
        if values.dtype.kind == "m" or (first and isinstance(first[0], timedelta)):
            return np.asarray(pd.to_timedelta(values) / pd.Timedelta(seconds=1), dtype=np.float64)
        if values.dtype.kind == "M" or (first and isinstance(first[0], date)):
            moments = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
            return np.asarray((moments - moments.min()) / pd.Timedelta(seconds=1), dtype=np.float64)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold seconds, date-times or durations: {error}.") from error
