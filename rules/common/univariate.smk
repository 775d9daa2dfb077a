# What the rules of univariate.smk are given, and how much memory they need.


def univariate_warp(wildcards):
    return {"warp": study.manifest(wildcards.subject)["univariate"]["warp"]}


def univariate_values(size):
    """How many numbers the group model holds: a brain has about two litres."""
    levels = sum(map(len, settings.univariate.effects.values()))
    return size.subjects * levels * 2e6 / settings.univariate.voxel_mm**3
