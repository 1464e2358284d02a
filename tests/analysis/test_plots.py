import io

import numpy as np
import pytest
from gnuradio.turboeq.analysis import ErrorCount, Point, Results, plots

SETTINGS = {"channel": "awgn", "code": None, "branches": 1, "channel_length": 1, "iterations": 7}


def figure_of(waveform):
    clean = sum([ErrorCount.of_frame(1000, 0)] * 50, ErrorCount())
    points = [Point(name, level, clean) for name in ("ctw", "lms", "map") for level in (9, 12)]
    return plots.plot_ber(Results(SETTINGS | {"waveform": waveform}, tuple(points)))


def test_every_marker_for_no_errors_can_be_seen():
    figure = figure_of("paper")
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    lines = [line for line in axes.lines if line.get_marker() == "v"]
    places = np.concatenate([line.get_transform().transform(line.get_xydata()) for line in lines])
    assert len(places) == 6 and np.diff(np.sort(places[:, 0])).min() > 8
    assert all(axes.bbox.contains(*place) for place in places)


@pytest.mark.parametrize(
    ("waveform", "named"),
    [("paper", "bpsk"), ("burst", "qpsk"), ("paper:modulation=8psk", "8psk"), ("later", "later")],
)
def test_the_title_names_the_modulation(waveform, named):
    assert figure_of(waveform).axes[0].get_title().lower().count(named) == 1
