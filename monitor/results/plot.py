"""A result as a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.reports.strips import read_strip, shown_leads
from monitor.reports.wording import EPISODE_NAMES, LABEL_COLOURS
from monitor.results.signal import Signal
from monitor.results.tables import Table

MOST_LETTERS = 100  # beyond this, only the colours tell the labels


def plot(signal: Signal, beats: Table, episodes: Table, start: float, seconds: float) -> Figure:
    """Return a panel for each of up to three leads, and one for the whole recording."""
    strip = read_strip(signal, shown_leads(signal, signal.columns), start, seconds)
    count = len(strip.leads)
    figure, axes = pyplot.subplots(count + 1, figsize=(11, 2.8 + 1.7 * count), layout="constrained")
    t = strip.t + np.arange(len(strip.samples)) / strip.fs
    shown = beats[(beats["t"] >= t[0]) & (beats["t"] <= t[-1])]
    colours = [LABEL_COLOURS[label] for label in shown["label"]]
    units = "mV" if signal.calibrated else "scale unknown"
    for panel, name, mv in zip(axes, strip.leads, strip.samples.T, strict=False):
        panel.plot(t, mv, color="#16202a", linewidth=0.7)
        panel.scatter(shown["t"], np.interp(shown["t"], t, mv), 14, colours, zorder=3)
        panel.set_ylabel(f"{name} ({units})", parse_math=False)
        panel.set_xlim(t[0], t[0] + len(t) / strip.fs)
        panel.margins(y=0.2)
        panel.grid(color="#f3cfcf", linewidth=0.5)
    top = axes[0].get_xaxis_transform()
    for beat, colour in zip(shown if len(shown) <= MOST_LETTERS else (), colours, strict=False):
        axes[0].text(beat["t"], 0.9, beat["label"], color=colour, ha="center", transform=top)
    axes[0].set_title(signal.name, loc="left", parse_math=False)
    axes[-1].axvspan(t[0], t[-1], fill=False, edgecolor="#16202a", linewidth=0.6)
    _overview(axes[-1], beats, episodes, signal.seconds)
    return figure


def _overview(panel: Axes, beats: Table, episodes: Table, seconds: float) -> None:
    for label, colour in LABEL_COLOURS.items():
        if len(some := beats[beats["label"] == label]):
            panel.plot(some["t"], 60_000 / some["rr_ms"], ".", color=colour, ms=2.5, label=label)
    for number, kind in enumerate(dict.fromkeys(episodes["kind"])):
        spans = [(e["t"], e["end"] - e["t"]) for e in episodes[episodes["kind"] == kind]]
        style: dict[str, Any] = {
            "color": f"C{number + 1}",
            "alpha": 0.25,
            "label": EPISODE_NAMES[kind],
        }
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), **style)
    panel.set(xlim=(0, seconds), xlabel="Time (s)", ylabel="Heart rate (bpm)")
    if len(beats) or len(episodes):
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, -0.3)}
        panel.legend(ncols=6, fontsize="small", frameon=False, markerscale=3, **place)
