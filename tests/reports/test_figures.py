"""Plots in a caller's own axes, in a notebook, and with names in any script."""

import warnings
from dataclasses import replace

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

from hotbox.analysis import InputError, Layer, Wall
from hotbox.analysis.metering.box import BalanceSeries
from hotbox.analysis.record import PhaseSpan
from hotbox.reports import plot_fit, plot_record, plot_responses, save_figure
from hotbox.reports.evidence_figures import plot_balance
from tests.support.field_records import record_of

SLAB = Wall.from_layers([Layer(thickness=0.4, conductivity=1, density=2000, specific_heat=1000)])


@pytest.fixture
def record():
    return record_of(600, t_hot=[20.0] * 9, t_cold=[0.0] * 9, flux=[10.0] * 9, rh_hot=[40.0] * 9)


def test_a_calibrations_residuals_are_not_drawn_across_a_gap():
    time_s = 1800.0 * np.array([0, 1, 2, 3, 20, 21, 22])
    upper, lower = plot_balance([BalanceSeries("a", time_s, np.ones(7), np.zeros(7))]).axes
    for line in (*upper.lines, lower.lines[-1]):
        assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [4]


def test_a_plot_draws_into_the_axes_that_it_is_given(record):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot_record(record, "ip", roles=["t_hot"], ax=left) is figure
    assert left.lines[0].get_ydata() == pytest.approx([68] * 9)
    plot_record(record, ax=right)  # four panels, in the place of one
    assert right.has_data()
    assert [axes.get_position().x0 > 0.5 for axes in figure.axes] == [False] + [True] * 4
    with pytest.raises(InputError, match="4 panels, and ax holds 2"):
        plot_record(record, ax=Figure().subplots(2))
    with pytest.raises(InputError, match="not Record"):
        plot_fit(record)


def test_a_plot_leaves_the_callers_other_axes_their_room():
    figure = Figure(figsize=(12, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set_ylabel("q")
    plot_responses(SLAB, ax=right)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.draw_without_rendering()
    assert right.yaxis.label.get_window_extent().x0 > left.get_window_extent().x1


def test_the_bode_plots_phase_is_continuous():
    phases = plot_responses(SLAB).axes[3].lines[0].get_ydata()
    # 45° less 0.4 m × √(π·ρc/(k·period)) radians, at 3 h
    assert phases[-1] == pytest.approx(-507.8, abs=0.1)
    assert abs(phases[1:] - phases[:-1]).max() < 10


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
def test_any_script_is_drawn_without_a_warning(record, tmp_path, ending):
    name = "外壁 दीवार $جدار\a"
    figure = plot_record(
        replace(record, phases=(PhaseSpan(name, "hold", 0, 4800),)), roles=["flux"]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        save_figure(figure, tmp_path / f"figure.{ending}")
    assert (tmp_path / f"figure.{ending}").stat().st_size > 1000


def test_a_plot_shows_in_a_real_kernel(tmp_path):
    cells = [
        "from hotbox.analysis import Layer, Wall\nfrom hotbox.reports import plot_responses\n"
        "wall = Wall.from_layers([Layer(resistance=1.0)])\nplot_responses(wall)",
        "import matplotlib.pyplot as plt\n_, ax = plt.subplots()\nplot_responses(wall, ax=ax);",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [["image/png" in x.get("data", ()) for x in cell.outputs] for cell in notebook.cells]
    assert [sum(each) for each in shown] == [1, 1]
