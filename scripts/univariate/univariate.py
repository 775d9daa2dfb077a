"""Test each effect over subjects, with clusters corrected by permutation."""

import numpy as np

from repflow.io.tables import read_table
from repflow.io.univariate import TestedEffect, read_group_images, write_results
from repflow.stats.clusters import cluster_test
from repflow.stats.permutation import GroupModel, LevelDifferences, MeanEffect
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.univariate
    assert settings
    group = read_group_images(job.input.images, job.given["subjects"])
    effect_of_level = np.array(read_table(job.input.tables[0]).text("effect"))
    options = settings.threshold, settings.permutations, settings.seed
    results = []
    for effect in dict.fromkeys(effect_of_level.tolist()):
        values = group.values[:, effect_of_level == effect]
        models: dict[str, GroupModel] = {"mean": MeanEffect(values)}
        if values.shape[1] > 1:
            models["levels"] = LevelDifferences(values)
        for name, model in models.items():
            result = cluster_test(model, group.neighbours, *options)
            results.append(TestedEffect(effect, name, model, result))
    write_results(
        job.output.tests,
        job.output.peaks,
        results,
        group,
        threshold=settings.threshold,
        alpha=settings.alpha,
        min_voxels=settings.min_voxels,
    )
