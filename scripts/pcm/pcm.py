"""Every model's evidence in every ROI of a task."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from repflow.analyses.pcm_models import Design, build_models, family_models, measures_fingers
from repflow.errors import InputError, listed, warn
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

    tables: dict[str, dict[str, Iterable[dict[str, Any]]]] = defaultdict(dict)
    failed = []
    for done, (roi, subjects) in enumerate(regions.items()):
        job.progress(done, len(regions))
        finger_moment = mean_moment(np.array(finger_geometries[roi]), centred) if fingers else None
        models = build_models(settings, design, finger_moment)
        results = Results(compare(list(subjects.values()), models), list(subjects))
        measured = mean_moment(np.array([s.geometry for s in subjects.values()]), centred)
        tables["table"][roi] = likelihoods = list(results.likelihoods())
        tables["summary"][roi] = list(results.summary())
        tables["parameters"][roi] = list(results.parameters())
        tables["moments"][roi] = results.moments(list(settings.models), conditions, measured)
        if settings.family:
            tables["family"][roi] = list(results.family(family_models(settings)))
        failed += [f"{row['model']} in {roi}" for row in likelihoods if not row["converged"]]

    if failed:
        warn(
            f"PCM of task {task}: a fit did not converge for {listed(dict.fromkeys(failed))}. Its "
            f"likelihoods may be off; the column `converged` of {job.output.table.name} marks them."
        )
    for name, path in vars(job.output).items():
        rows = (row | {"roi": roi} for roi, own in tables[name].items() for row in own)
        write_table(path, rows, COLUMNS[name])
