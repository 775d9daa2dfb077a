# What the rules of the positional audit are given.


def positional_given(wildcards):
    manifest = study.manifest(wildcards.subject)
    designs = [run["design"] for run in manifest["glm"]["runs"][wildcards.task]]
    return manifest["positional"]["tasks"][wildcards.task] | {"designs": designs}


def positional_seconds(size):
    rows = size.runs * size.conditions
    return 5e-9 * settings.positional.timing_repeats * size.runs * rows**2 * roi_voxels(size)
