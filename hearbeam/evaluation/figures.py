"""The pictures in a report."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import spectrogram

from hearbeam.aliases import Samples
from hearbeam.arrays import unit_vectors
from hearbeam.evaluation import metrics
from hearbeam.evaluation.results import Evaluation, cell, swept
from hearbeam.evaluation.rows import Row, unprocessed
from hearbeam.evaluation.scoring import METRICS, Record
from hearbeam.evaluation.simulation import Simulation
from hearbeam.evaluation.sources import Interferer, Source

WIDTH_IN = 10.5
NARROW_IN = 4.2
"""A `narrow` figure is for a phone."""
TARGET = "#0072b2"
INTERFERER = "#d55e00"
MUTED = "#999999"
PATTERN_COLOURS = {500: "#e69f00", 1000: "#000000", 3000: "#009e73"}
PATTERN_RANGE_DB = -30, 10
SPECTROGRAM_RANGE_DB = 60
MOST_WINDOWS = 60


def room_plan(heard: Simulation) -> Figure:
    """From above, turned so that the array faces up, as it does in the beam patterns."""
    scene = heard.scene
    room = heard.scene.room

    def on_page(points_m: Any) -> np.ndarray:
        ahead, left, _ = room.to_array(np.asarray(points_m, float)).T
        return np.array([-left, ahead])

    walls = on_page(np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) * room.size_m)
    figure = Figure((5, np.clip(5 * np.ptp(walls[1]) / np.ptp(walls[0]), 3, 6.5)), layout="constrained")
    axes = figure.subplots()
    axes.fill(*walls, facecolor="#fafafa", edgecolor="black", linewidth=2, zorder=0)
    if scene.babble:
        axes.scatter(*on_page(heard.babble_positions_m), color=MUTED, marker="x", label="babble")
    axes.plot(*on_page(room.to_room(scene.true_array.positions_m)), "k.", markersize=5, label="microphones")
    if not scene.other_targets:
        distance_m = math.dist(scene.route(scene.target).points_m[0], room.origin_m)
        aim = on_page(room.to_room(np.outer([0, distance_m], unit_vectors(*scene.aim))))
        axes.plot(*aim, ":", color=TARGET, label="aim")
    names = *scene.target_names, *scene.interferer_names
    for name, source in zip(names, (*scene.targets, *scene.interferers), strict=True):
        colour = _colour(source)
        x, y = on_page(scene.route(source).points_m)
        axes.plot(x, y, "o-", color=colour, markevery=[0], markersize=9)
        offset, side = ((9, -3), "left") if x[0] >= -1e-6 else ((-9, -3), "right")
        axes.annotate(_short(name), (x[0], y[0]), offset, textcoords="offset points", ha=side, color=colour)
    axes.set(aspect="equal", xlabel="To the right, m", ylabel="Ahead, m")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def beam_patterns(heard: Simulation, rows: Sequence[Row], narrow: bool = False) -> Figure:
    scene = heard.scene
    target = scene.target.direction(scene.room)
    azimuths = np.linspace(-180, 180, 361)
    towards = unit_vectors(azimuths, target.elevation_deg)
    figure, panels = _panels(
        [row.method for row in rows], 4, 2.7 - 0.5 * narrow, narrow, subplot_kw={"projection": "polar"}
    )
    for axes, row in zip(panels, rows, strict=True):
        for frequency_hz, colour in PATTERN_COLOURS.items():
            index = abs(row.frequencies_hz - frequency_hz).argmin()
            steering = scene.true_array.steering(row.frequencies_hz[index], towards)[0]
            gains_db = metrics.decibels(abs(np.vecdot(row.weights[index], steering.T)) ** 2).clip(*PATTERN_RANGE_DB)
            axes.plot(np.radians(azimuths), gains_db, color=colour, linewidth=1.2, label=f"{frequency_hz} Hz")
        for source in *scene.targets, *scene.interferers:
            x, y, _ = scene.room.to_array(scene.route(source).points_m[-1])
            axes.plot([math.atan2(y, x)] * 2, PATTERN_RANGE_DB, "--", color=_colour(source), linewidth=1)
        axes.set(theta_offset=np.pi / 2, ylim=PATTERN_RANGE_DB, yticks=[-20, -10, 0], rlabel_position=200)
        axes.set_thetagrids([0, 90, 180, 270], ["0°", "90°", "180°", "−90°"])
        axes.tick_params(labelsize=8, pad=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def suppression(results: Sequence[Record], narrow: bool = False) -> Figure:
    names = list(results[0]["suppression_db"])
    levels_db = np.array([list(result["suppression_db"].values()) for result in results], float)
    width_in = 3 + len(names) * (0.5 + 0.08 * max(len(_short(name)) for name in names))
    upright = width_in > (widest_in := NARROW_IN if narrow else WIDTH_IN)
    figure = Figure((min(width_in, widest_in), (2.5 if upright else 1) + 0.32 * len(results)), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(levels_db, cmap="RdBu", vmin=-25, vmax=25, aspect="auto")
    for (row, column), level_db in np.ndenumerate(levels_db):
        text = cell(None if np.isnan(level_db) else level_db, None, 1)
        colour = "white" if abs(level_db) > 15 else "k"
        axes.text(column, row, text, ha="center", va="center", color=colour, size=9 if len(names) < 16 else 6)
    axes.set_xticks(range(len(names)), map(_short, names), rotation=90 if upright else 0)
    axes.set_yticks(range(len(results)), [result["method"] for result in results])
    figure.colorbar(image, label="dB", extend="both")
    return figure


def gain_over_time(heard: Simulation, rows: Sequence[Row], narrow: bool = False) -> Figure:
    rate = heard.scene.sample_rate
    active = heard.scene.talking
    step = max(rate // 2, (active.stop - active.start) // MOST_WINDOWS)
    starts = np.arange(active.start, active.stop - 2 * step + 1, step)

    def ratios_db(row: Row) -> np.ndarray:
        target = row.target
        unwanted = row.unwanted
        return np.array([metrics.iw_snr_db(target[i : i + 2 * step], unwanted[i : i + 2 * step], rate) for i in starts])

    times_s = (starts + step) / rate
    gains_db = np.array([ratios_db(row) for row in rows]) - ratios_db(unprocessed(heard))
    figure, panels = _panels([row.method for row in rows], 4, 2, narrow, sharex=True, sharey=True)
    for axes, own_db in zip(panels, gains_db, strict=True):
        axes.plot(times_s, gains_db.T, color="#dddddd", linewidth=0.7)
        axes.plot(times_s, own_db, ".-", color=TARGET, markersize=2)
        axes.axhline(0, color="black", linewidth=0.5)
    figure.supxlabel("Time, s", size="medium")
    figure.supylabel("IW-SINRI, dB", size="medium")
    return figure


def spectrograms(signals: dict[str, Samples], sample_rate: int, start_s: float, narrow: bool = False) -> Figure:
    segment = round(0.032 * sample_rate)
    powers = [spectrogram(signal, sample_rate, "hann", segment, segment // 2)[2] for signal in signals.values()]
    top_db = metrics.decibels(np.quantile(powers[0], 0.9999))
    figure, panels = _panels(list(signals), 3, 1.9, narrow, sharex=True, sharey=True)
    for axes, power, signal in zip(panels, powers, signals.values(), strict=True):
        image = axes.imshow(
            metrics.decibels(power) - top_db,
            extent=(start_s, start_s + len(signal) / sample_rate, 0, sample_rate / 2000),
            origin="lower",
            aspect="auto",
            cmap="magma",
            clim=(-SPECTROGRAM_RANGE_DB, 0),
        )
        axes.set_ylim(0, min(sample_rate / 2000, 8))
    figure.colorbar(image, ax=panels, label="dB", aspect=40, shrink=min(1, 4 / figure.get_figheight()))
    figure.supxlabel("Time, s", size="medium")
    figure.supylabel("Frequency, kHz", size="medium")
    return figure


def sweep(evaluation: Evaluation, narrow: bool = False) -> Figure:
    keys = "iw_sinri_db", "iw_siri_db", "iw_snri_db", "iw_sd_db", "stoi", "si_sdr_db"
    results = evaluation.results
    values = [", ".join(map(str, swept(evaluation, result).values())) for result in results]
    places = list(dict.fromkeys(values))
    methods = dict.fromkeys(result["method"] for result in results)
    figure, panels = _panels([METRICS[key].heading for key in keys], 3, 3, narrow, sharex=True)
    for axes, key in zip(panels, keys, strict=True):
        for number, method in enumerate(methods):
            points = [
                (places.index(value), result[key], result["ci95"][key])
                for value, result in zip(values, results, strict=True)
                if result["method"] == method
            ]
            x, means, widths = np.array(points, float).T
            x += 0.15 * ((number + 0.5) / len(methods) - 0.5)  # so that no bar hides another
            axes.errorbar(x, means, np.nan_to_num(widths), fmt=("o-", "s--")[number // 10 % 2], ms=4, label=method)
        shown = slice(None, None, math.ceil(len(places) / 12))
        axes.set_xticks(range(len(places))[shown], map(_short, places[shown]), rotation=45, ha="right")
        axes.grid(alpha=0.3)
    figure.supxlabel(", ".join(swept(evaluation, results[0])), size="medium")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2 if narrow else 5, frameon=False
    )
    return figure


def _panels(
    titles: list[str], columns: int, height_in: float, narrow: bool, **options: Any
) -> tuple[Figure, list[Any]]:
    """A grid with one titled panel for each title."""
    columns = min(2 if narrow else columns, len(titles))
    lines = math.ceil(len(titles) / columns)
    figure = Figure(
        (min(NARROW_IN if narrow else WIDTH_IN, 4 * columns), lines * height_in + 0.5), layout="constrained"
    )
    panels = list(figure.subplots(lines, columns, squeeze=False, **options).flat)
    for index, axes in enumerate(panels):
        if index < len(titles):
            axes.set_title(titles[index], size="small" if narrow else "medium")
        else:
            axes.remove()
            panels[index - columns].tick_params(labelbottom=True)
    return figure, panels[: len(titles)]


def _colour(source: Source) -> str:
    return INTERFERER if isinstance(source, Interferer) else TARGET


def _short(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:15]}…{name[-8:]}"
