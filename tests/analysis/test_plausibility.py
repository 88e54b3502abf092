"""The gate of plausibility: what it catches, by every way in, and what it leaves alone."""

import numpy as np
import pandas as pd
import pytest

from hotbox.analysis import InputError, Record, SensorUncertainty, analyse_average
from hotbox.analysis.inputs import as_record
from hotbox.records import ColumnMapping, join_records, read_record, write_run
from tests.support.tables import said

ROWS = 576
TIME_S = 600.0 * np.arange(ROWS)
DAY = np.sin(2 * np.pi * TIME_S / 86400)


def survey(noise=0.03, **changes):
    """Four days on a wall whose U is 0.5."""
    random = np.random.default_rng(1)
    exact = {"t_hot": 20 + 0 * DAY, "t_cold": 2 + 4 * DAY, "flux": 9 - 2 * DAY}
    exact |= {"t_cold_surface": 2.5 + 4 * DAY, "power": 54 - 12 * DAY} | changes
    columns = {name: values + random.normal(0, noise, ROWS) for name, values in exact.items()}
    return pd.DataFrame(columns, index=pd.Index(TIME_S, name="time_s")).round(3)


def saved(frame, folder, name="survey.csv"):
    frame.to_csv(folder / name)
    return folder / name


CODES = [
    *(("t_hot", code) for code in (-99.9, 999.9, 65535, -127, 85.0, 0.0, -40, 1372, -273.15)),
    *(("t_cold", code) for code in (-66.6, 55.55, 3276.7, np.inf)),
    *(("t_cold_surface", code) for code in (85.0, 99.9, -50)),
    *(("flux", code) for code in (-99.9, 999.9, 65535, -127, 555.5, -99.90000153)),
    *(("power", code) for code in (-99.9, 999.9, 9999, 65535, -40)),
]


@pytest.mark.parametrize("rows", [[100], [100, 101, 300], range(200, 260)], ids=len)
@pytest.mark.parametrize(("role", "code"), CODES)
def test_an_error_code_is_set_aside_and_nothing_else(role, code, rows):
    frame = survey()
    frame.iloc[list(rows), frame.columns.get_loc(role)] = code
    record = as_record(Record(frame))
    assert np.flatnonzero(record.frame.isna().any(axis=1)).tolist() == list(rows)
    assert record.set_aside_s == tuple(TIME_S[list(rows)])
    assert len(record.warnings) == 1
    assert f"{TIME_S[rows[0]] / 3600:.6g} h" in record.warnings[0]
    assert as_record(record).warnings == record.warnings
    assert frame[role].notna().all()


@pytest.mark.parametrize(
    "rows", [slice(0, 1), slice(-1, None), slice(None, None, 2), slice(150, None)], ids=str
)
@pytest.mark.parametrize(
    ("role", "code"), [("t_cold", -127), ("t_cold_surface", 85), ("flux", -99.9), ("t_hot", 333.3)]
)
def test_a_code_is_found_at_the_ends_and_in_most_of_the_rows(role, code, rows):
    frame = survey()
    frame.iloc[rows, frame.columns.get_loc(role)] = code
    assert (as_record(frame).frame[role].isna() == (frame[role] == code)).all()


def test_a_file_names_the_line_and_quotes_the_code_in_its_own_unit(tmp_path):
    frame = survey().assign(t_hot=68.0).rename(columns={"t_hot": "t_hot (°F)"})
    frame.iloc[60, 0] = -99.9
    average = analyse_average(read_record(saved(frame, tmp_path)), source="flux")
    assert average.u_value == pytest.approx(0.5, rel=2e-3)
    assert said(average, "t_hot holds -99.9 on line 62")


def test_a_code_in_one_of_several_sensors_is_not_diluted_in_their_mean(tmp_path):
    frame = survey(A=20 + 0 * DAY, B=20 + 0 * DAY, C=20 + 0 * DAY, D=0 * DAY).assign(D=-127.0)
    frame.iloc[7, frame.columns.get_loc("B")] = 85.0
    record = read_record(saved(frame, tmp_path), columns={"t_hot": [*"ABCD"]})
    assert np.flatnonzero(np.isnan(record.channel("t_hot"))).tolist() == [7]
    assert np.nanmax(np.abs(record.channel("t_hot") - 20)) < 0.1
    assert said(record, "without D")
    frame["t_hot"] = frame[[*"ABC"]].mean(axis=1)
    built = as_record(Record(frame, sensors={"t_hot": (*"ABC",)}))
    assert np.flatnonzero(np.isnan(built.channel("t_hot"))).tolist() == [7]


def test_a_channel_of_nothing_but_a_code_says_so():
    with pytest.raises(InputError, match=r"no valid reading.*-127 in every row"):
        as_record(survey().assign(t_cold=-127.0)).channel("t_cold")


def test_a_run_file_passes_the_same_gate(tmp_path):
    frame = survey()
    frame.iloc[6, 2] = 999.9
    write_run(Record(frame), tmp_path / "run.h5")
    assert said(read_record(tmp_path / "run.h5"), "flux holds 999.9 at 1 h")


def test_a_code_is_set_aside_before_loggers_are_interpolated(tmp_path):
    slow = survey()[["flux"]].iloc[::3].rename(columns={"flux": "HF"})
    slow.iloc[20] = -99.9
    files = saved(survey()[["t_hot", "t_cold"]], tmp_path), saved(slow, tmp_path, "plate.csv")
    record = join_records(files, columns={"flux": "HF"})
    assert np.nanmin(record.channel("flux")) > 6
    assert said(record, "plate.csv: HF (flux) holds -99.9 on line 22")


def test_a_plain_column_is_screened_only_when_it_is_used():
    frame = survey(Q=9 + DAY)
    frame.iloc[5, -1] = -99.9
    assert not as_record(frame).warnings
    assert as_record(frame, plain_columns=["Q"]).frame["Q"].isna().sum() == 1


CLOUDS = np.random.default_rng(2).choice([0.15, 1.0], ROWS)
SUN = DAY.clip(min=0) * CLOUDS
PULSE = (np.arange(ROWS) // 12 % 4 == 1) * 1.0
STEP = (np.arange(ROWS) >= 2) * 1.0
REAL = {
    "a plain survey": {},
    "sunshine among clouds": {"t_cold_surface": 3 + 60 * SUN, "flux_cold": 30 - 90 * SUN},
    "a step": {"t_cold": 20 - 40 * STEP, "flux": 20 * STEP},
    "a square wave from zero": {"t_cold": -20 * PULSE},
    "a switched heater": {"power": 500.0 * (np.arange(ROWS) % 9 == 0)},
    "a heater that trips": {"power": 60 * (1 - PULSE)},
    "a defrost": {"t_cold": -20 + 18 * np.exp(-(np.arange(ROWS) % 144) / 1.5)},
    "a step on the room side": {"flux": 9 + 80 * np.exp(-((np.arange(ROWS) - 99) % ROWS) / 2)},
    "a summer test": {"t_cold": 45 + DAY, "flux": -12 + DAY, "power": 30 + 0 * DAY},
    "single glazing": {"flux": 104 - 23 * DAY},
    "a passive house": {"flux": 1.6 - 0.1 * DAY},
}


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("kind", REAL)
def test_a_correct_record_is_left_alone(kind, noise):
    record = Record(survey(noise, **REAL[kind]), area_m2=6.0)
    assert as_record(record, as_logged=True) is record


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"t_hot": 68 + 0 * DAY, "t_cold": 35 + 7 * DAY}, "probably in °F"),
        ({"t_hot": 81 + 3 * DAY, "t_cold": 35 + 7 * DAY}, "probably in °F"),
        ({"t_hot": 293 + 0 * DAY, "t_cold": 275 + 4 * DAY}, "probably in kelvin"),
        ({"flux": 9000 - 2000 * DAY}, "which no wall has"),
        ({"flux": 0.009 - 0.002 * DAY}, "which no wall has"),
        ({"power": 0.054 + 0 * DAY}, "which no wall has"),
        ({"flux": -9 + 2 * DAY}, "probably reversed"),
        ({"flux_cold": -9 + 30 * DAY}, "probably reversed"),
    ],
)
def test_what_is_unlikely_is_said_alike_of_a_file_and_of_a_record(tmp_path, changes, words):
    frame = survey(0.001, **changes)
    built = as_record(Record(frame, area_m2=6.0))
    assert said(built, words)
    read = read_record(saved(frame, tmp_path), area_m2=6.0)
    assert len(read.warnings) == len(built.warnings)
    assert said(read, words)


def test_a_stated_unit_is_believed_and_a_bare_column_beside_fahrenheit_is_questioned():
    assert not as_record(Record(survey(t_hot=60 + DAY), units={"t_hot": "°C"})).warnings
    mixed = Record(survey(t_hot=68 + DAY), units={"t_hot": "degF"})
    assert said(mixed, "flux states no unit and was taken to be in W/m²")
    advised = ColumnMapping(units={"flux": "Btu/h.ft2"})
    assert read_record(survey(flux=0 * DAY + 3.17), mapping=advised).channel(
        "flux"
    ).mean() == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("role", "levels", "words"),
    [
        ("t_hot", (20.1, 19.9, 0.0), "C is 19.9 K from the other sensors"),
        ("t_hot", (20.1, 19.9, 17.0), "C is 2.9 K from the other sensors"),
        ("t_hot", (20, 20, 20 - 15 * (TIME_S > 3e5)), "in 13% of the rows"),
        ("t_hot", (20.0, 12.0), "B is 8 K from A"),
        ("flux", (9.0, -9.0), "a reversed plate"),
        ("flux", (9.0, 9.5, 0.1), "a faulty plate"),
        ("t_hot", (20.8, 20.0, 19.1), None),
        ("t_hot_surface", (18.5, 18.4, 14.0), None),
        ("flux", (6.0, 17.0), None),
    ],
)
def test_a_sensor_far_from_its_fellows_is_named(role, levels, words):
    sensors = {name: level + 0 * DAY for name, level in zip("ABC", levels, strict=False)}
    record = read_record(survey(0, **sensors), columns={role: list(sensors)})
    assert (len(record.warnings) > 1) == bool(words)
    assert said(record, words or "is the mean of")


def test_a_plate_that_was_turned_by_its_name_is_not_far_from_its_fellow():
    record = read_record(survey(A=9 + DAY, B=-9 - DAY), columns={"flux": ["A", "-B"]})
    assert len(record.warnings) == 1


def test_uncertainties_that_are_stated_replace_the_usual_ones_and_no_others(tmp_path, hotbox):
    record = read_record(survey(), uncertainty={"temperature": 0.02, "power": "1 %"})
    assert (record.uncertainty.temperature_k, record.uncertainty.power_fraction) == (0.02, 0.01)
    assert record.uncertainty.flux_fraction > 0
    assert said(record, "assumed where none is stated: flux")
    whole = SensorUncertainty(flux_fraction=0.05)
    assert read_record(survey(), uncertainty=whole).uncertainty == whole
    for wrong in ({"flux": 3}, {"flux": "1 K"}, {"plate": 0.1}, {"temperature": -1}):
        with pytest.raises(InputError, match="uncertainty"):
            read_record(survey(), uncertainty=wrong)
    options = "--uncertainty flux=2% --uncertainty power=0.3W --surround 0.4 --thickness 0.2"
    hotbox("import", saved(survey(), tmp_path), "--out", tmp_path / "run.h5", *options.split())
    stored = read_record(tmp_path / "run.h5")
    assert (stored.uncertainty.flux_fraction, stored.uncertainty.power_w) == (0.02, 0.3)
    assert stored.losses.surround_w_k == 0.4


def hot_box(**changes):
    """The survey's wall in a guarded box."""
    levels = {"t_hot_baffle": 19.5, "t_hot_surface": 18.8, "t_guard": 20.0, "t_lab": 21 + DAY}
    return survey(**levels | changes)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("t_hot", "t_hot_baffle"),
        ("t_hot", "t_hot_surface"),
        ("t_cold", "t_cold_surface"),
        ("t_guard", "t_lab"),
    ],
)
def test_exchanged_channels_are_named(one, other):
    record = as_record(hot_box().rename(columns={one: other, other: one}))
    assert any(one in x and other in x and "exchanged" in x for x in record.warnings)


def test_heat_that_is_stored_or_flows_inward_or_lies_outdoors_is_no_exchange():
    warming = -20 + 30 * TIME_S / TIME_S[-1]
    summer = {"t_hot_baffle": 20.5, "t_hot_surface": 21.2, "t_cold": 38.0, "t_cold_surface": 37.5}
    frames = [
        hot_box(),
        hot_box(t_cold=warming, t_cold_surface=warming - 0.6),
        hot_box(**summer),
        hot_box(t_guard=20 + DAY, t_hot=20 + DAY, t_lab=20.0),
        hot_box(t_guard=23.0, t_lab=20.0),
        hot_box(t_cold_surface=1 + 4 * DAY).drop(columns="power"),
        hot_box(t_lab=np.nan, t_hot_surface=np.nan),
    ]
    assert not any(said(as_record(frame), "exchanged") for frame in frames)


def test_a_few_rows_are_judged_by_their_range_alone():
    frame = pd.DataFrame({"t_hot": [20, 20, -127, 20], "t_cold": [0, 19, 0, 11]}, index=TIME_S[:4])
    assert as_record(frame).frame.isna().sum().tolist() == [1, 0]


def test_inspect_shows_a_code_as_missing(tmp_path, hotbox):
    frame = survey()
    frame.iloc[3, 2] = -99.9
    result = hotbox("inspect", saved(frame, tmp_path), "--json").json
    assert [column["missing"] for column in result["columns"]] == [0, 0, 1, 0, 0]
    assert "line 5" in result["warnings"][0]


def test_what_is_stated_reaches_the_result():
    def average(source, **stated):
        return analyse_average(read_record(survey(), area_m2=6.0, **stated), source=source)

    assert average("power", surround_w_k=0.6).u_value == pytest.approx(0.5 - 0.6 / 6, rel=2e-3)
    rough = average("flux", uncertainty={"flux": "10%", "temperature": 0})
    assert rough.total95["u_value"] == pytest.approx(1.96 * 0.1, rel=0.05)
