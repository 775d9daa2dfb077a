"""`repflow power`: before scanning, how often a design would recover each model."""

import argparse
import sys
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repflow.cli.analyse import positive
from repflow.errors import InputError, collected_warnings, warn

if TYPE_CHECKING:
    from repflow.settings import Settings

MAX_PLANS = 36
MAX_ROIS = 1000
MAX_SIMULATIONS = 100_000
#: Numbers in the patterns of one simulated study.
MAX_VALUES = 100_000_000


def add_commands(commands: Any) -> None:
    purpose = "simulate a planned design: how often is each model recovered?"
    parser = commands.add_parser("power", help=purpose, description=purpose)
    add = parser.add_argument
    add("folder", metavar="OUT", type=Path, help="where the tables and the figure go")
    add(
        "--config", metavar="FILE", type=Path, required=True, help="with pcm.conditions, pcm.models"
    )
    several: dict[str, Any] = {"nargs": "+", "metavar": "N", "type": positive}
    add("--subjects", default=[12], help="one or more group sizes; default: 12", **several)
    add("--runs", default=[8], help="one or more numbers of runs; default: 8", **several)
    add(
        "--signal",
        nargs="+",
        metavar="X",
        type=float,
        default=[0.03, 0.1, 0.3],
        help="mean distance over the noise variance of a run's estimate; default: 0.03 0.1 0.3",
    )
    add("--voxels", metavar="N", type=positive, default=160, help="in the ROI; default: 160")
    add("--rois", metavar="N", type=positive, default=1, help="to correct for; default: 1")
    add("--simulations", metavar="N", type=positive, default=100, help="per model; default: 100")
    add("--seed", metavar="S", type=int, default=0, help="default: 0")
    parser.set_defaults(command=_power)


def _power(arguments: argparse.Namespace) -> None:
    import numpy as np
    from threadpoolctl import threadpool_limits

    from repflow.analyses.power import plan_study, power_tables
    from repflow.io.frames import write_frame
    from repflow.pcm.power import Plan, generating_moments, similarities
    from repflow.progress import Progress
    from repflow.report.power import draw_power, power_summary
    from repflow.settings import load_settings

    settings = load_settings(arguments.config)
    with collected_warnings() as warnings:
        models = _candidates(settings, arguments.config)
    for message in warnings:
        print(f"Warning: {message}", file=sys.stderr)
    sizes = product(arguments.subjects, arguments.runs, [arguments.voxels], arguments.signal)
    plans = list(dict.fromkeys(Plan(*size) for size in sizes))
    _check(arguments, len(plans), len(settings.pcm.conditions or ()))
    arguments.folder.mkdir(parents=True, exist_ok=True)
    run_effect, recoveries = settings.pcm.run_effect, {}
    with threadpool_limits(1):
        for number, plan in enumerate(plans, 1):
            progress = Progress(f"design {number} of {len(plans)}")
            recoveries[plan] = plan_study(
                models,
                plan,
                arguments.simulations,
                arguments.seed,
                run_effect,
                arguments.rois,
                progress,
            )
    moments = np.array(list(generating_moments(models).values()))
    similarity = similarities(moments, centred=run_effect == "fixed")
    for name, table in zip(
        ("power", "power_pairs"), power_tables(recoveries, similarity), strict=True
    ):
        write_frame(arguments.folder / f"{name}.tsv", table)
    draw_power(arguments.folder, recoveries)
    print("\n".join(power_summary(recoveries, similarity)).lstrip())
    print(f"\nFigure: {arguments.folder / 'power.png'}")


def _candidates(settings: "Settings", config: Path) -> dict[str, Any]:
    """The models that the config names, other than free ones."""
    import numpy as np

    from repflow.analyses.pcm_models import build_models, measures_fingers
    from repflow.inputs.pcm import planned_design
    from repflow.inputs.survey import Request, Survey

    design, fingers = planned_design(Survey(Request("patterns", {}, config), settings)), None
    if measures_fingers(settings.pcm):
        warn("A `measured` first_finger has no data yet, so all fingers count as equally distinct.")
        fingers = np.eye(len(design.first_fingers()))
    if settings.pcm.noise != "independent":
        warn("There is no first level yet, so the noise is simulated and fitted as independent.")
    models = build_models(settings.pcm, design, fingers)
    named = {name: models[name] for name, model in settings.pcm.models.items() if not model.free}
    if not named:
        raise InputError(f"{config}: a free model predicts nothing to simulate. Add other models.")
    return named


def _check(arguments: argparse.Namespace, plans: int, conditions: int) -> None:
    values = max(arguments.subjects) * max(arguments.runs) * conditions * arguments.voxels
    faults = {
        "--runs must be 2 or more, or noise cannot be told from signal.": min(arguments.runs) < 2,
        "--signal must be above 0 and at most 1000.": not all(
            0 < signal <= 1000 for signal in arguments.signal
        ),
        "--seed is negative. Give 0 or more.": arguments.seed < 0,
        f"That makes {plans} designs. Give {MAX_PLANS} at most.": plans > MAX_PLANS,
        f"--simulations can be {MAX_SIMULATIONS} at most.": arguments.simulations > MAX_SIMULATIONS,
        f"--rois can be {MAX_ROIS} at most.": arguments.rois > MAX_ROIS,
        "A study of that size is too large to simulate. Give fewer --voxels.": values > MAX_VALUES,
        f"{arguments.folder} is a file. Name a folder.": arguments.folder.is_file(),
    }
    if messages := [message for message, found in faults.items() if found]:
        raise InputError("\n".join(messages))
