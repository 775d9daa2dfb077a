"""What `repflow power` found: a figure, and a summary in words."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from repflow.arrays import Array
from repflow.pcm.power import Plan, Recovery
from repflow.report.marks import short
from repflow.report.section import save_figure
from repflow.report.style import panels

#: A model that is mistaken for another more often than this is named in the summary.
CONFUSED = 0.1
#: So are models whose predictions have a higher cosine than this.
ALIKE = 0.99


def draw_power(folder: Path, recoveries: Mapping[Plan, Recovery]) -> None:
    """Write the figure as `power.png` and `power.svg`."""
    save_figure(_confusion_figure(recoveries), folder, "power")


def power_summary(recoveries: Mapping[Plan, Recovery], similarity: Array) -> Iterator[str]:
    """Lines for the terminal."""
    names = next(iter(recoveries.values())).models
    for a, b in combinations(range(len(names)), 2):
        if similarity[a, b] > 1 - 1e-9:
            yield (
                f"These conditions cannot tell {names[a]} from {names[b]}: both predict the same, "
                "so more data will not help. Change the conditions."
            )
        elif similarity[a, b] > ALIKE:
            yield (
                f"For these conditions, {names[a]} and {names[b]} predict nearly the same "
                f"(cosine {similarity[a, b]:.4f})."
            )
    for plan, recovery in recoveries.items():
        named, width = recovery.findings.get("named", recovery.confusion), max(map(len, names))
        yield f"\n{_title(plan)}:"
        for a, name in enumerate(names):
            rates = [
                f"{claim} in {own[a, a]:4.0%}"
                for claim in ("explains", "leads")
                if (own := recovery.findings.get(claim)) is not None and not np.isnan(own[a, a])
                if claim == "explains" or len(names) > 2
            ]
            if len(names) > 2 or not recovery.findings:
                rates.append(f"{'wins' if a else 'no winner'} in {named[a, a]:4.0%}")
            rates += [
                f"taken for {names[b]} in {named[a, b]:.0%}"
                for b in range(1, len(names))
                if b != a and named[a, b] > CONFUSED
            ]
            if rates:
                yield f"  {name:<{width}}  {', '.join(rates)}"
        if recovery.unconverged:
            yield f"  A fit did not converge in {recovery.unconverged} simulations."


def _title(plan: Plan) -> str:
    group = f"{plan.subjects} subjects" if plan.subjects > 1 else "1 subject"
    return f"{group}, {plan.runs} runs, signal {plan.signal:g}"


def _shown(recovery: Recovery) -> dict[str, Array]:
    """The figure's columns, each with its share for every generating model."""
    names = [short(name) for name in recovery.models]
    named = recovery.findings.get("named", recovery.confusion)
    labels = ["no winner", *(f"{name} wins" for name in names[1:])]
    columns = list(zip(labels, named.T, strict=True)) if len(names) > 2 else []
    if recovery.findings:
        explains = zip(names, recovery.findings["explains"].T, strict=True)
        columns += [(f"{name} explains", own) for name, own in explains if not np.isnan(own).all()]
    return dict(columns or zip(labels, named.T, strict=True))


def _confusion_figure(recoveries: Mapping[Plan, Recovery]) -> Figure:
    first = next(iter(recoveries.values()))
    names, labels = [short(name) for name in first.models], list(_shown(first))
    width, margin = max(2.2, 0.36 * len(labels)), 0.06 * max(map(len, labels))
    signals = len({plan.signal for plan in recoveries})
    columns = signals if signals > 1 else min(3, len(recoveries))
    figure, all_axes = panels(len(recoveries), columns, width, 0.36 * len(names) + 0.4, sharey=True)
    figure.set_size_inches(figure.get_size_inches() + np.array([0.6 * margin, 0.7 * margin + 0.3]))
    for index, (axes, (plan, recovery)) in enumerate(
        zip(all_axes, recoveries.items(), strict=True)
    ):
        shares = np.transpose(list(_shown(recovery).values()))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (row, column), share in np.ndenumerate(shares):
            colour = "white" if share > 0.55 else "black" if share else "#999999"
            axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", color=colour)
        if 2 < len(names) < len(labels):
            axes.axvline(len(names) - 0.5, color="white", linewidth=4)
        axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), names)
        lowest = index + columns >= len(recoveries)
        axes.tick_params(length=0, labelbottom=lowest)
        axes.spines[:].set_visible(False)
        axes.set_title(_title(plan), fontsize=8)
        axes.set_xlabel("Finding (% of simulations)" * lowest)
        axes.set_ylabel("Generating model" * (index % columns == 0))
    return figure
