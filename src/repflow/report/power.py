"""What `repflow power` found: tables, a figure and a summary in words."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from repflow.arrays import Array
from repflow.io.tables import write_table
from repflow.pcm.comparison import POSITIVE
from repflow.pcm.power import Plan, Recovery
from repflow.report.marks import short
from repflow.report.section import save_figure
from repflow.report.style import panels

#: A model that is mistaken for another more often than this is named in the summary.
CONFUSED = 0.1
#: So are models whose predictions have a higher cosine than this.
ALIKE = 0.99
_PLAN = {
    "subjects": "The number of subjects",
    "runs": "The number of runs, each with every condition",
    "voxels": "The number of independent voxels",
    "signal": "The mean true distance between conditions over the noise variance of one estimate",
    "simulations": "The number of simulated studies",
    "generating": "The model that the data were simulated from",
}
_WINNERS = _PLAN | {
    "winner": "The best model; `zero` where its mean or median log Bayes factor is under 1",
    "share": "The share of the simulations with this winner",
}
_PAIRS = _PLAN | {
    "rival": "Another model",
    "similarity": "The cosine between the two predictions; at 1 no amount of data parts them",
    "log_bf": "The generating model's mean log Bayes factor against the rival",
    "power": "The share of the simulations in which that mean reached 1",
}


def save_power(folder: Path, recoveries: Mapping[Plan, Recovery], similarity: Array) -> None:
    """Write `power.tsv`, `power_pairs.tsv`, and the figure as `power.png` and `power.svg`."""
    winners, pairs = [], []
    for plan, recovery in recoveries.items():
        names, confusion, leads = recovery.models, recovery.confusion, recovery.leads
        for a, b in product(range(len(names)), repeat=2):
            row = asdict(plan) | {"simulations": leads.shape[1], "generating": names[a]}
            winners.append(row | {"winner": names[b], "share": confusion[a, b]})
            if a != b:
                lead = leads[a, :, b]
                values = names[b], similarity[a, b], lead.mean(), (lead >= POSITIVE).mean()
                pairs.append(dict(zip(_PAIRS, (*row.values(), *values), strict=True)))
    write_table(folder / "power.tsv", winners, _WINNERS)
    write_table(folder / "power_pairs.tsv", pairs, _PAIRS)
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
        confusion, width = recovery.confusion, max(map(len, names))
        yield f"\n{_title(plan)}:"
        mistakes = [
            pair for pair in permutations(range(len(names)), 2) if confusion[pair] > CONFUSED
        ]
        for a, name in enumerate(names):
            others = [f"{names[b]} in {confusion[a, b]:.0%}" for own, b in mistakes if own == a]
            taken = f"; taken for {', '.join(others)}" if others else ""
            yield f"  {name:<{width}}  recovered in {confusion[a, a]:4.0%}{taken}"
        if recovery.unconverged:
            yield f"  A fit did not converge in {recovery.unconverged} simulations."


def _title(plan: Plan) -> str:
    return f"{plan.subjects} subjects, {plan.runs} runs, signal {plan.signal:g}"


def _confusion_figure(recoveries: Mapping[Plan, Recovery]) -> Figure:
    names = [short(name) for name in next(iter(recoveries.values())).models]
    side, margin = max(2.2, 0.3 * len(names)), 0.06 * max(map(len, names))
    signals = len({plan.signal for plan in recoveries})
    columns = signals if signals > 1 else min(3, len(recoveries))
    figure, all_axes = panels(len(recoveries), columns, side, side + 0.25, sharey=True)
    figure.set_size_inches(figure.get_size_inches() + np.array([margin, 0.7 * margin + 0.3]))
    for index, (axes, (plan, recovery)) in enumerate(
        zip(all_axes, recoveries.items(), strict=True)
    ):
        axes.imshow(recovery.confusion, cmap="Blues", vmin=0, vmax=1)
        for (row, column), share in np.ndenumerate(recovery.confusion):
            colour = "white" if share > 0.55 else "black" if share else "#999999"
            axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", color=colour)
        axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), names)
        lowest = index + columns >= len(recoveries)
        axes.tick_params(length=0, labelbottom=lowest)
        axes.spines[:].set_visible(False)
        axes.set_title(_title(plan), fontsize=8)
        axes.set_xlabel("Winner (% of simulations)" * lowest)
        axes.set_ylabel("Generating model" * (index % columns == 0))
    return figure
