# What the rules of the positional audit are given.


def positional_given(wildcards):
    manifest = study.manifest(wildcards.subject)
    designs = [run["design"] for run in manifest["glm"]["runs"][wildcards.task]]
    return manifest["positional"]["tasks"][wildcards.task] | {"designs": designs}


def positional_tasks():
    return study.found["positional"].get("tasks", ()) if settings.positional else ()


def time_courses_given(wildcards):
    manifest = study.manifest(wildcards.subject)
    audited = manifest["positional"].get("tasks", {}).get(wildcards.task)
    subsets = audited and {
        "positions": audited["positions"],
        "voxel_p": settings.positional.voxel_p,
    }
    return {"runs": manifest["glm"]["runs"][wildcards.task], "subsets": subsets or {}}


def positional_sections():
    """Each wanted section's file, with its kind and the outputs that it shows, by name."""

    def outputs(rule, **wildcards):
        return {name: str(path).format(**wildcards) for name, path in rule.output.items()}

    for task in study.tasks if settings.time_courses and study.kind == "bids" else ():
        files = outputs(rules.group_time_courses, task=task)
        yield f"figures/task-{task}_time_courses.json", ("courses", files)
    for task in positional_tasks():
        first = {"subject": study.subjects(task)[0], "task": task}
        files = outputs(rules.positional_audit, task=task)
        files["z"] = outputs(rules.positional, **first)["z"]
        files["mask"] = outputs(rules.glm, **first)["mask"]
        yield f"figures/task-{task}_positional.json", ("audit", files)
    if settings.positional and settings.positional.simulations:
        files = outputs(rules.positional_simulations)
        yield "figures/positional_simulations.json", ("simulations", files)


def positional_seconds(size):
    rows = size.runs * size.conditions
    return 5e-9 * settings.positional.timing_repeats * size.runs * rows**2 * roi_voxels(size)
