"""The report's section on searchlight maps: the group's, or what stands in the way of them."""

from repflow.io.group_maps import by_hemisphere, read_group_maps, read_stacks
from repflow.io.reconstructions import HOW_TO_GET_SURFACES
from repflow.io.surfaces import read_maps
from repflow.io.tables import write_table
from repflow.report import surface_sections as parts
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_text import APPROXIMATE, MEASURES, PEAK_COLUMNS
from repflow.workflow.job import running

PROFILE_COLUMNS = {
    "subject": "The subject's label",
    **{name: PEAK_COLUMNS[name] for name in ("measure", "set", "hemi")},
    "position": "The bin's distance from the start of the cross-section, in mm of the flat map",
    "value": "The mean over the bin's vertices",
}
UNDER_SUBJECTS = "Each subject's own map is under Subjects."

with running() as job:
    section, given, settings = (
        Section(job.output.section, "Searchlight"),
        job.given,
        job.settings.maps,
    )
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
            profiles = {
                measure: {
                    name: flat.strip.profile(flat.mesh, stack)
                    for name, stack in read_stacks(
                        by_hemisphere(files["subjects"], measure)[hemi]
                    ).items()
                }
                for measure in MEASURES
            }
            rows = (
                dict(zip(PROFILE_COLUMNS, (subject, measure, name, hemi, *cell), strict=True))
                for measure, sets in profiles.items()
                for name in sets
                for subject, values in zip(subjects, sets[name], strict=True)
                for cell in zip(flat.strip.positions, values, strict=True)
            )
            table = job.staging / f"group/task-{job.wildcards.task}_profiles.tsv"
            write_table(table, rows, PROFILE_COLUMNS)
            section.figure(
                "profiles",
                flat.profile_figure({MEASURES[m]: sets for m, sets in profiles.items()}),
                "Cross-sections along the strip on the flat maps: the mean over subjects, with a "
                f"band of one standard error. Dotted lines are borders of areas.{mark}",
                table,
            )
    section.save()
