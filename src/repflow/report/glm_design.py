"""One subject's design matrix, its collinearity, and the effect of whitening."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from repflow.io.tables import Table, read_table
from repflow.report.section import Section
from repflow.report.style import COLOURS, DIVERGING, GREY, new_figure

_MOST_NAMES = 40
_NAME_LENGTH = 32


def design_section(
    path: Path, design: Path, regressors: Path, autocorrelation: Path, contrasts: list[Path]
) -> Section:
    section = Section(path, "Design")
    inflation = read_table(regressors)
    conditions = inflation.select(kind == "condition" for kind in inflation.text("kind"))
    worst = int(conditions.numbers("vif").argmax())
    run, name = conditions.text("run")[worst], conditions.text("regressor")[worst]
    names, matrix = _run_matrix(read_table(design), run)

    figure = new_figure(10, 1.9 + 0.11 * np.clip(len(names), 8, _MOST_NAMES))
    left, middle, right = figure.subplots(1, 3, width_ratios=(1.6, 1, 1))
    _draw_matrix(left, names, matrix, run)
    _draw_correlations(middle, matrix)
    _draw_autocorrelation(right, read_table(autocorrelation))
    section.figure(
        "model",
        figure,
        f"Left: the regressors of run {run}, each scaled to its largest value. This is the most "
        f"collinear run: the variance inflation factor of {name} is "
        f"{conditions.numbers('vif')[worst]:.3g}. Middle: their correlations, in the same order. "
        "Right: the residuals' autocorrelation, a line for each run. A good noise model brings "
        "it to the dashed line; below it, the mask's noise is less correlated than that of the "
        "pooled voxels, and tests are conservative.",
        design,
    )
    for table in contrasts:
        _list_contrasts(section, table)
    return section


def _run_matrix(design: Table, run: str) -> tuple[list[str], NDArray[np.float64]]:
    """Names and (regressors, volumes) values, without the constant."""
    rows = design.select(each == run for each in design.text("run"))
    volumes = rows.integers("volume").max()
    return rows.text("regressor")[::volumes][:-1], rows.numbers("value").reshape(-1, volumes)[:-1]


def _draw_matrix(axes: Axes, names: list[str], matrix: NDArray[np.float64], run: str) -> None:
    scaled = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    extent = (0.5, matrix.shape[1] + 0.5, len(names) - 0.5, -0.5)
    axes.imshow(scaled, cmap=DIVERGING, vmin=-1, vmax=1, aspect="auto", extent=extent)
    shown = range(0, len(names), -(-len(names) // _MOST_NAMES))
    labels = [n if len(n) <= _NAME_LENGTH else f"{n[:14]}…{n[-17:]}" for n in names]
    axes.set_yticks(shown, [labels[index] for index in shown], fontsize=7)
    axes.set(title=f"Design of run {run}", xlabel="Volume")


def _draw_correlations(axes: Axes, matrix: NDArray[np.float64]) -> None:
    correlations = np.atleast_2d(np.corrcoef(matrix))
    image = axes.imshow(correlations, cmap=DIVERGING, vmin=-1, vmax=1, aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="r", ticks=(-1, 0, 1))
    axes.set(title="Correlation of regressors", xticks=(), yticks=())


def _draw_autocorrelation(axes: Axes, table: Table) -> None:
    lines = {
        "before": ("Least squares", COLOURS[1], "-"),
        "after": ("Whitened", COLOURS[0], "-"),
        "white": ("Perfect whitening", GREY, "--"),
    }
    runs, lags = table.integers("run"), table.numbers("lag")
    for column, (label, colour, style) in lines.items():
        values = table.numbers(column, allow_missing=True)
        for run in np.unique(runs):
            legend = label if run == runs[0] else None
            own = runs == run
            axes.plot(lags[own], values[own], style, color=colour, linewidth=0.7, label=legend)
    axes.legend()
    axes.set(title="Residuals", xlabel="Lag (s)", ylabel="Autocorrelation")


def _list_contrasts(section: Section, path: Path) -> None:
    table = read_table(path)
    numbers = [table.numbers(name, allow_missing=True) for name in ("df_error", "peak", *"xyz")]
    headings = ("Contrast", "Statistic", "df", "Peak", "x (mm)", "y (mm)", "z (mm)")
    rows = zip(table.text("contrast"), table.text("statistic"), *numbers, strict=True)
    section.table(
        (dict(zip(headings, row, strict=True)) for row in rows),
        "The largest value of each contrast, uncorrected.",
        path,
    )
