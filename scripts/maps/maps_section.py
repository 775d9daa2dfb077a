"""The report's section on searchlight maps: the group's, or what stands in the way of them."""

from repflow.io.group_maps import by_hemisphere, read_group_maps, read_stacks
from repflow.io.reconstructions import HOW_TO_GET_SURFACES
from repflow.io.surfaces import read_maps
from repflow.report import surface_sections as parts
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_text import APPROXIMATE, MEASURES
from repflow.workflow.job import running

UNDER_SUBJECTS = "Each subject's own map is under Subjects."

with running() as job:
    section = Section(job.output.section, "Searchlight")
    given, settings = job.given, job.settings.maps
    mark, files = APPROXIMATE * given["approximate"], given["group"]
    if given["in_volume"]:
        section.note(
            "Without surfaces the searchlight ran in the volume, where it can mix the two banks of "
            f"a sulcus, and gives no group map. {UNDER_SUBJECTS} {HOW_TO_GET_SURFACES}"
        )
    if given["example"]:
        section.note(
            "Group maps need each subject's sphere registered to fsaverage (surfaces.sphere). "
            + UNDER_SUBJECTS
        )
        parts.add_one_subject(section, given["example"])
    if files:
        groups = {
            m: read_group_maps(
                by_hemisphere(files["means"], m), by_hemisphere(files["statistics"], m)
            )
            for m in MEASURES
        }
        subjects, peaks = given["subjects"], files["peaks"]
        parts.add_inflated(section, groups, len(subjects), settings.permutations, mark, peaks)
    if files and settings.flat and (hemi := settings.flat.hemi) in groups["psc"]["all"]:
        regions = by_hemisphere(given["regions"]).get(hemi)
        flat = FlatMap.of(settings.flat, read_maps(regions) if regions else None)
        parts.add_flat(section, flat, groups, mark, peaks)
        if flat.strip:
            stacks = {m: read_stacks(by_hemisphere(files["subjects"], m)[hemi]) for m in MEASURES}
            table = job.staging / f"group/task-{job.wildcards.task}_profiles.tsv"
            parts.add_profiles(section, flat, stacks, subjects, mark, table)
    section.save()
