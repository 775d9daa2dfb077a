"""The section on what passes for a positional code: the figures of Kalm and Norris (2017)."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from repflow.arrays import Array
from repflow.patterns.decoding import fit_lda
from repflow.positional.audit import Summary
from repflow.positional.measures import Sequences, by_lag, z_scored
from repflow.positional.mechanisms import Interference, overlap
from repflow.positional.simulations import (
    BETAS,
    PREFERRED,
    SCENARIOS,
    decoding_experiment,
    task_phases,
)
from repflow.report.marks import name_ticks
from repflow.report.positional import ITEM_COLOUR, KALM, PAIR_COLOURS, POSITION_COLOUR
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, new_figure, panels
from repflow.stats import mean_and_error

#: Each measure's values over the simulations.
Values = Mapping[str, Array]

#: The strength of additive interference in the paper's Figure 13.
LAG_BETA = 0.8
CHANCE = 1 / 3
_TITLES = {
    "items": "Items only",
    "adaptation": "Adaptation",
    "tuning": "Position tuning",
    "suppression": "Activated, suppressed",
    "additive": "Additive, β = 0.5",
    "proportional": "Proportional, β = 0.25",
    "phases": "Task phases",
    "overlap": "HRF overlap",
}
_SHOWN_ROWS = 18


class SimulationsSection(Section):
    def __init__(self, path: Path, repeats: int, table: Path) -> None:
        super().__init__(path, "What passes for a positional code")
        self.repeats, self.data = repeats, table
        self.note(
            "These are simulations of 20 voxels, and use none of the study's data. Figure numbers "
            "are those of Kalm and Norris (2017). Error bars are standard errors over "
            f"{repeats} simulations."
        )

    def add_scenarios(self, results: Mapping[str, Values], noise: float, seed: int) -> None:
        adapted, tuned = (
            decoding_experiment(SCENARIOS[name], noise, np.random.default_rng(seed))
            for name in ("adaptation", "tuning")
        )
        self.figure(
            "adaptation",
            _adaptation_figure(adapted, results["adaptation"]),
            "Uniform adaptation lets position be decoded (Figure 7). A: responses to six "
            "sequences, labelled by item and position. B: their means over voxels. C: LDA's "
            "borders between positions in the two most informative voxels. D: accuracy over all "
            "simulations; the dotted line is chance.",
            self.data,
        )
        self.figure(
            "z_scoring",
            _z_scoring_figure(adapted, tuned),
            "z-scoring each pattern removes adaptation and leaves position tuning (Figures 8 and "
            "9). Columns are sorted by position, and voxels by their preferred position.",
            self.data,
        )
        self.figure(
            "phases",
            _carry_over_figure(),
            "Two sources of interference that need no item code (Figures 17 and 18). A: voxels "
            "that respond only to presentation or only to recall, without interference (dashed) "
            "and with it. B: the share of each item in the BOLD signal at each item's peak, for "
            "items 2 s apart.",
            self.data,
        )
        self.figure(
            "mechanisms",
            _mechanisms_figure(results),
            "Only position tuning is a positional code, but most mechanisms let position be "
            "decoded, and several do so after z-scoring. A change of shape is more specific, but "
            "voxels that are activated and suppressed over a sequence give one too.",
            self.data,
        )

    def add_interference(
        self, sweeps: Mapping[Interference, Sequence[Values]], lags: Summary, lag_table: Path
    ) -> None:
        figure, (axes,) = panels(1, width=3, height=2.5)
        _draw_accuracy(axes, "additive", sweeps["additive"])
        caption = "Additive interference lets position be decoded from item codes (Figure 12)."
        self.figure("additive_decoding", figure, caption, self.data)
        self.figure(
            "lag",
            _lag_figure(lags),
            f"Under additive interference of β = {LAG_BETA}, similarity falls with the lag between "
            "positions (Figure 13). A: pairs from different sequences. B: means at each lag, with "
            "their least-squares lines.",
            lag_table,
        )
        figure, (axes,) = panels(1, width=3, height=2.5)
        _draw_slopes(axes, "additive", sweeps["additive"])
        caption = "The lag effect as additive interference grows (Figure 14)."
        self.figure("additive_lag", figure, caption, self.data)
        figure, (left, right) = panels(2, width=3.1, height=2.5)
        _draw_accuracy(left, "proportional", sweeps["proportional"])
        _draw_slopes(right, "proportional", sweeps["proportional"])
        _letter([left, right])
        self.figure(
            "proportional",
            figure,
            "Proportional interference leaves position at chance in the raw patterns (A), and "
            "still gives a lag effect (B; Figure 15).",
            self.data,
        )

    def add_methods(self, noise: float) -> None:
        self.methods(
            f"Confounds of position were simulated {self.repeats} times each in 20 voxels, with "
            f"item patterns uniform from 0 to 1 and Gaussian noise (SD {noise:g}), following Kalm "
            "and Norris (2017).",
            [KALM],
        )


def _letter(axes: Sequence[Axes]) -> None:
    for letter, panel in zip("ABCD", axes, strict=False):
        panel.set_title(letter, loc="left", fontweight="bold")


def _chance_line(axes: Axes) -> None:
    axes.axhline(CHANCE, color=GREY, linestyle=":", linewidth=1)
    axes.set(ylim=(0, 1.03), ylabel="Decoding accuracy")


def _adaptation_figure(data: Sequences, results: Values) -> Figure:
    assert data.item is not None
    figure = new_figure(7, 4.4)
    (matrix, borders), (means, accuracy) = figure.subplots(2, 2, width_ratios=(1.3, 1))
    shown, columns = data.Y[:_SHOWN_ROWS], np.arange(_SHOWN_ROWS)
    figure.colorbar(matrix.imshow(shown.T, aspect="auto"), ax=matrix, label="Response")
    labels = [f"{'ABC'[data.item[row]]}\n{data.position[row]}" for row in columns]
    matrix.set(ylabel="Voxel", yticks=[])
    means.bar(columns, shown.mean(axis=1), color=[COLOURS[data.position[c] - 1] for c in columns])
    means.set(ylabel="Mean response", xlabel="Item and position", xlim=matrix.get_xlim())
    for panel in (matrix, means):
        panel.set_xticks(columns, labels)
    _draw_borders(borders, data)
    bins = (np.arange(len(data.Y) + 2) - 0.5) / len(data.Y)
    for name, label, colour in (
        ("item", "Item", ITEM_COLOUR),
        ("position", "Position", POSITION_COLOUR),
        ("position_z", "Position, z-scored", COLOURS[5]),
    ):
        accuracy.hist(results[name], bins, color=colour, alpha=0.6, label=label)
    accuracy.axvline(CHANCE, color=GREY, linestyle=":", linewidth=1)
    accuracy.set(xlabel="Decoding accuracy", ylabel="Simulations")
    accuracy.legend(
        loc="upper left", facecolor="white", edgecolor="none", frameon=True, framealpha=1
    )
    _letter([matrix, means, borders, accuracy])
    return figure


def _draw_borders(axes: Axes, data: Sequences) -> None:
    means = np.array([data.Y[data.position == each].mean(axis=0) for each in data.positions])
    best = np.argsort(means.var(axis=0) / data.Y.var(axis=0))[-2:]
    points = data.Y[:, best]
    x, y = np.linspace(points.min(axis=0) - 0.1, points.max(axis=0) + 0.1, 200).T
    classes = fit_lda(points, data.position).predict(np.stack(np.meshgrid(x, y), axis=-1))
    palette = ListedColormap(COLOURS[:3])
    axes.contourf(x, y, classes, [0.5, 1.5, 2.5, 3.5], cmap=palette, alpha=0.15)
    for position, colour in zip(data.positions, COLOURS, strict=False):
        own = points[data.position == position]
        axes.plot(*own.T, "o", color=colour, markersize=3.5, label=str(position))
    axes.set(xlabel=f"Voxel {best[0] + 1}", ylabel=f"Voxel {best[1] + 1}")
    axes.legend(title="Position", loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)


def _z_scoring_figure(adapted: Sequences, tuned: Sequences) -> Figure:
    figure, axes = panels(4, width=1.7, height=2.2, sharey=True)
    rows = np.argsort(adapted.position, kind="stable")
    voxels = np.argsort(PREFERRED, kind="stable")
    images = {
        "Adaptation": adapted.Y,
        "Adaptation, z-scored": z_scored(adapted.Y),
        "With tuning": tuned.Y,
        "With tuning, z-scored": z_scored(tuned.Y),
    }
    for panel, (title, image) in zip(axes, images.items(), strict=True):
        drawn = panel.imshow(image[np.ix_(rows, voxels)].T, aspect="auto", extent=(0.5, 3.5, 1, 0))
        panel.set(title=title, xlabel="Position", xticks=[1, 2, 3], yticks=[])
        figure.colorbar(drawn, ax=panel)
    axes[0].set_ylabel("Voxel")
    return figure


def _carry_over_figure() -> Figure:
    figure, (phases, bold) = panels(2, width=3.1, height=2.4)
    for voxel, label, colour in ((0, "Presentation", COLOURS[0]), (-1, "Recall", COLOURS[1])):
        phases.plot(task_phases(0)[:, voxel], "--", color=colour, linewidth=0.8)
        phases.plot(task_phases(0.5)[:, voxel], "o-", color=colour, markersize=3, label=label)
    phases.set_xticks(range(6), list("123123"))
    phases.set(
        xlabel="Position in presentation, then in recall", ylabel="Response", ylim=(-0.1, 2.3)
    )
    phases.legend(ncols=2, loc="upper center")
    shares = overlap(np.eye(3), 2.0)
    for item, share in enumerate(shares.T):
        below = shares[:, :item].sum(axis=1)
        bold.bar([1, 2, 3], share, bottom=below, color=COLOURS[item], label=f"Item {item + 1}")
    bold.set(xlabel="Position", ylabel="BOLD signal", xticks=[1, 2, 3], ylim=(0, 3))
    bold.legend(ncols=3, loc="upper center", columnspacing=1)
    _letter([phases, bold])
    return figure


def _mechanisms_figure(results: Mapping[str, Values]) -> Figure:
    figure = new_figure(7, 3.2)
    decoding, shape = figure.subplots(1, 2, width_ratios=(1.6, 1))
    places = np.arange(len(results))
    for offset, name, label, colour in (
        (-0.27, "item", "Item", GREY),
        (0, "position", "Position", POSITION_COLOUR),
        (0.27, "position_z", "Position, z-scored", COLOURS[5]),
    ):
        means, errors = mean_and_error([values[name] for values in results.values()], axis=1)
        decoding.bar(places + offset, means, 0.27, yerr=errors, color=colour, label=label)
    _chance_line(decoding)
    decoding.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    means, errors = mean_and_error([values["shape"] for values in results.values()], axis=1)
    shape.bar(places, means, 0.7, yerr=errors, color=POSITION_COLOUR)
    shape.axhline(0, color=GREY, linewidth=0.6)
    shape.set_ylabel("Change of shape")
    for panel in (decoding, shape):
        name_ticks(panel, [_TITLES[name] for name in results])
    return figure


def _draw_accuracy(axes: Axes, kind: Interference, sweep: Sequence[Values]) -> None:
    for name, label, colour, line in (
        ("item", "Item", ITEM_COLOUR, "-"),
        ("position", "Position", POSITION_COLOUR, "-"),
        ("position_z", "Position, z-scored", COLOURS[5], "--"),
    ):
        points = mean_and_error([values[name] for values in sweep], axis=1)
        axes.errorbar(BETAS[kind], *points, fmt=f".{line}", color=colour, label=label)
    _chance_line(axes)
    axes.set_xlabel(f"{kind.capitalize()} interference (β)")
    axes.legend(loc="lower center", ncols=2, columnspacing=1)


def _draw_slopes(axes: Axes, kind: Interference, sweep: Sequence[Values]) -> None:
    for pairs, colour in PAIR_COLOURS.items():
        points = mean_and_error([values[f"lag_{pairs}"] for values in sweep], axis=1)
        label = f"{pairs.capitalize()} sequences"
        axes.errorbar(BETAS[kind], *points, fmt=".-", color=colour, label=label)
    axes.axhline(0, color=GREY, linestyle=":", linewidth=1)
    axes.set(xlabel=f"{kind.capitalize()} interference (β)", ylabel="Slope of similarity over lag")
    axes.set_ylim(bottom=1.3 * axes.get_ylim()[0])
    axes.legend(loc="lower left")


def _lag_figure(lags: Summary) -> Figure:
    figure, (matrix, curves) = panels(2, width=3.1, height=2.5)
    count = len(lags.similarity["between"])
    positions, edges = np.arange(1, count + 1), (0.5, count + 0.5)
    image = matrix.imshow(lags.similarity["between"], extent=(*edges, *edges[::-1]))
    figure.colorbar(image, ax=matrix, label="Similarity (r)")
    matrix.set(xlabel="Position", ylabel="Position", xticks=positions, yticks=positions)
    for pairs, colour in PAIR_COLOURS.items():
        apart, means = by_lag(lags.similarity[pairs], positions)
        curves.plot(apart, means, "o", color=colour, label=f"{pairs.capitalize()} sequences")
        curves.plot(apart, np.polyval(np.polyfit(apart, means, 1), apart), color=colour)
    curves.set(xlabel="Lag", ylabel="Similarity (r)", xticks=positions - 1)
    curves.legend()
    _letter([matrix, curves])
    return figure
