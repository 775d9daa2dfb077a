"""Every model's evidence in every ROI of a task."""

from collections import defaultdict
from typing import Any

import numpy as np

from repflow.errors import InputError, listed, warn
from repflow.inputs.pcm_models import Design, build_models, family_models, measures_fingers
from repflow.io.patterns import read_patterns
from repflow.io.pcm import COLUMNS
from repflow.io.tables import write_table
from repflow.pcm.ceilings import geometry, mean_moment
from repflow.pcm.comparison import Subject, compare
from repflow.pcm.results import Results
from repflow.pcm.statistics import TooFewMeasurementsError
from repflow.workflow.job import running

with running() as job:
    settings, design, task = job.settings.pcm, Design(**job.given["design"]), job.wildcards.task
    conditions, centred = design.conditions, settings.run_effect == "fixed"
    fingers = design.finger_conditions() if measures_fingers(settings) else []
    regions: dict[str, dict[str, Subject]] = defaultdict(dict)
    finger_geometries = defaultdict(list)
    for subject, path in zip(job.given["subjects"], job.input.patterns, strict=True):
        for roi, patterns in read_patterns(path).items():
            where = f"sub-{subject}, task {task}, ROI {roi}"
            try:
                reduced = Subject.of(patterns, conditions, settings.run_effect, settings.noise)
            except TooFewMeasurementsError as error:
                warn(f"{where} is left out of PCM. {error}")
                continue
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            regions[roi][subject] = reduced
            if fingers:
                finger_geometries[roi].append(geometry(patterns, fingers, centred))

    tables: dict[str, list[dict[str, Any]]] = {name: [] for name in COLUMNS}
    for done, (roi, subjects) in enumerate(regions.items()):
        job.progress(done, len(regions))
        finger_moment = mean_moment(np.array(finger_geometries[roi]), centred) if fingers else None
        models = build_models(settings, design, finger_moment)
        results = Results(compare(list(subjects.values()), models), list(subjects))
        measured = mean_moment(np.array([s.geometry for s in subjects.values()]), centred)
        rows = {
            "table": results.likelihoods(),
            "summary": results.summary(),
            "parameters": results.parameters(),
            "moments": results.moments(list(settings.models), conditions, measured),
            "family": results.family(family_models(settings)) if settings.family else (),
        }
        for name, own in rows.items():
            tables[name] += [row | {"roi": roi} for row in own]

    if failed := {f"{r['model']} in {r['roi']}": 0 for r in tables["table"] if not r["converged"]}:
        warn(
            f"PCM of task {task}: a fit did not converge for {listed(failed)}. Those likelihoods "
            f"may be off; the column `converged` of {job.output.table.name} marks them."
        )
    for name, path in vars(job.output).items():
        write_table(path, tables[name], COLUMNS[name])
