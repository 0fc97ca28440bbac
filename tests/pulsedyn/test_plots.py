import numpy as np
import pytest
from helpers import close, logistic

import pulsedyn


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<?xml")])
def test_formats(tmp_path, suffix, start):
    pulsedyn.simulate("song-li-li", 6).plot(tmp_path / f"run{suffix}")
    assert (tmp_path / f"run{suffix}").read_bytes().startswith(start)


def test_time_series_has_true_jumps():
    (axes,) = pulsedyn.simulate(logistic(latex={"x": r"\hat{N}"}), 3.5).plot().axes
    curve, links = axes.lines
    assert np.isnan(curve.get_ydata()).sum() == 3
    before, after, _ = links.get_xydata()[:3]
    assert (before[0], after[0], after[1]) == (1, 1, close(0.7 * before[1]))
    assert axes.get_ylabel() == r"$\hat{N}$"


def test_phase_portrait():
    (axes,) = pulsedyn.simulate("song-li-li", 6).plot(phase="x,y2", log=True).axes
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_xscale()) == ("$x$", "$y_2$", "log")


def test_threshold_map_draws_the_sharp_boundary_and_the_overlay(tmp_path):
    result = pulsedyn.sweep(
        "song-li-li", {"delta": "0:0.9:30", "T": "1:2:11"}, invader="y2", overlay="R1 < 1", workers=1
    )
    figure = pulsedyn.plot_sweep(result, tmp_path / "map.pdf")
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "sharp threshold",
        "$R_1 < 1$",
        "no resident orbit",
    ]
    boundary = figure.axes[0].collections[1].get_paths()[0].vertices
    assert boundary[np.isclose(boundary[:, 1], 1.5), 0] == close([0.525156], 1e-3)
    assert pulsedyn.plot_sweep(result.sel(T=1.5)).axes[0].get_xlabel() == r"$\delta$"


@pytest.mark.parametrize("measure", ["attractor", "lyapunov"])
@pytest.mark.parametrize("vary", [{"r": "1:9:9"}, {"r": "1:9:5:log", "p": "0:0.5:3"}])
def test_diagrams_with_failed_points(tmp_path, measure, vary):
    result = pulsedyn.sweep("xiang-long-song", vary, measure, transient=50, samples=20, out=tmp_path / "result.csv")
    figure = pulsedyn.plot_sweep(tmp_path / "result.csv", tmp_path / "diagram.png")
    assert (result["status"] != "ok").any()
    assert (figure.axes[0].get_xlabel(), len(figure.legends)) == ("$r$", 1)
