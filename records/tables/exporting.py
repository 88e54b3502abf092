"""Writing a record as CSV or as an Excel workbook, in which no text can become a formula."""

import io
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbox.analysis.errors import InputError
from hotbox.analysis.inputs import RecordLike, as_record
from hotbox.analysis.record import Record
from hotbox.analysis.types import Floats
from hotbox.records.output import write_output
from hotbox.records.spreadsheets import write_csv

_MOST_EXCEL_ROWS = 1_048_576


def export_record(
    record: RecordLike, path: str | Path, *, events: Iterable[tuple[float, str, str]] = ()
) -> None:
    """Write ``record`` to a ``.csv`` or ``.xlsx`` file, which ``read_record`` reads back.

    Parameters
    ----------
    record : Record or pandas.DataFrame
        The readings, which are written in SI units and °C.
    path : str or Path
        The file to write. Its ending chooses the format.
    events : iterable of (float, str, str), optional
        Each event's time in seconds, kind and text. A workbook gets a sheet for them, and others
        for the phases and the warnings.

    Raises
    ------
    InputError
        If the name has another ending, a worksheet cannot hold the rows, or the file cannot be
        written.

    Examples
    --------
    >>> from hotbox.records import export_record, read_record
    >>> export_record(read_record("nrc-1988-ramp.csv"), "ramp.csv")
    """
    record = record if isinstance(record, Record) else as_record(record, as_logged=True)
    record = replace(record, frame=record.frame.select_dtypes(["number", "bool"]))
    kind = Path(path).suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise InputError(f"{path}: end the name in .csv or .xlsx, to choose the format.")
    if kind == ".xlsx":
        write_output(path, _as_workbook(record, events))
    else:
        dates = format_dates(record.start, record.time_s) if record.start else None
        write_csv(path, _headings(record), _rows(record, dates))


def _headings(record: Record) -> list[str]:
    names = [" ".join(str(name).split()) for name in record.frame.columns]
    units = [" ".join(record.units.get(str(name), "").split()) for name in record.frame.columns]
    channels = [
        f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)
    ]
    return ["time_s", *["date_time"] * (record.start is not None), *channels]


def _clock_times(start: datetime, time_s: Floats) -> NDArray[np.datetime64]:
    elapsed = np.rint(time_s * 1e6).astype("m8[us]")
    return np.asarray(np.datetime64(start.replace(tzinfo=None)) + elapsed)


def format_dates(start: datetime, time_s: Floats) -> list[str]:
    """Write each time in ISO 8601, at the start's own offset from UTC throughout."""
    moments = _clock_times(start, time_s)
    whole_seconds = (moments == moments.astype("M8[s]")).all()
    offset = start.isoformat(timespec="seconds")[len("2026-02-03T09:00:00") :]
    texts = np.datetime_as_string(moments, "s" if whole_seconds else "us")
    return [text + offset for text in texts.tolist()]


def _rows(record: Record, dates: list[Any] | None) -> Iterable[Sequence[Any]]:
    times = [np.round(record.time_s, 9), *([] if dates is None else [dates])]
    return zip(*times, *record.frame.to_numpy(dtype=np.float64).T, strict=True)


def _as_workbook(record: Record, events: Iterable[tuple[float, str, str]]) -> bytes:
    import xlsxwriter

    if len(record.frame) >= _MOST_EXCEL_ROWS:
        raise InputError(
            f"{record.name} has {len(record.frame)} rows, and a worksheet holds "
            f"{_MOST_EXCEL_ROWS - 1}. Export to .csv, or select rows with --start and --end."
        )
    dates = _clock_times(record.start, record.time_s).tolist() if record.start else None
    phases = [(p.name, p.kind, p.start_s, p.end_s) for p in record.phases]
    sheets: dict[str, tuple[Sequence[str], Iterable[Sequence[Any]]]] = {
        "readings": (_headings(record), _rows(record, dates)),
    }
    for name, header, rows in (
        ("phases", ("name", "kind", "start_s", "end_s"), phases),
        ("events", ("time_s", "kind", "text"), list(events)),
        ("warnings", ("text",), [(warning,) for warning in record.warnings]),
    ):
        if rows:
            sheets[name] = (header, rows)
    content = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(content, options) as workbook:
        for name, (names, lines) in sheets.items():
            _fill(workbook.add_worksheet(name), names, lines)
    return content.getvalue()


def _fill(sheet: Any, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, 20)
    for line, row in enumerate(itertools.chain([header], rows)):
        for place, value in enumerate(row):
            if isinstance(value, str):
                # XlsxWriter passes text between <r> and </r> into the file as markup.
                sheet.write_string(line, place, " " * value.startswith("<r>") + value)
            elif not isinstance(value, float) or np.isfinite(value):
                sheet.write(line, place, value)
