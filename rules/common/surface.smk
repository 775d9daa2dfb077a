# What the rules of surface.smk are given.

SURFACE_ANAT = "sub-{subject}/anat/sub-{subject}"
SURFACE_MASK = "sub-{subject}/glm/sub-{subject}_task-{task}_mask.nii.gz"
SURFACE_COVERAGE = f"{SURFACE_ANAT}_task-{{task}}_coverage.tsv"
# The arrays of a mesh of 150,000 vertices and of its graph.
SURFACE_MESH_BYTES = 4e8


def surface_found(subject):
    return study.manifest(subject)["surface"]


def surface_files(subject, *, display=False):
    """By hemisphere, the files of a subject's surfaces; the inflated one only for display."""
    return {
        hemi: {name: file for name, file in files.items() if display or name != "inflated"}
        for hemi, files in surface_found(subject)["surfaces"].items()
    }


def surface_coverage(wildcards):
    """The check that stops a job from using misplaced surfaces."""
    found = surface_found(wildcards.subject)["surfaces"]
    return [SURFACE_COVERAGE.format(**dict(wildcards.items()))] if found else []


def recon_all_given(wildcards):
    return {"t1w": study.manifest(wildcards.subject)["preprocess"]["t1w"]}


def surfaces_given(wildcards):
    return surface_found(wildcards.subject)["sources"][wildcards.hemi]


def surface_overlap_given(wildcards):
    files = surface_files(wildcards.subject)
    return {hemi: [files[hemi]["white"], files[hemi]["pial"]] for hemi in files}


def regions_given(wildcards):
    on_surface = any(not roi.mask for roi in settings.rois.values())
    return {
        "regions": surface_found(wildcards.subject)["regions"],
        "surfaces": surface_files(wildcards.subject) if on_surface else {},
    }
