# Surfaces from whichever source, each subject's regions, and maps of them.

SURFACE_ANAT = "sub-{subject}/anat/sub-{subject}"
SURFACE_MASK = "sub-{subject}/glm/sub-{subject}_task-{task}_mask.nii.gz"
SURFACE_COVERAGE = SURFACE_ANAT + "_task-{task}_coverage.tsv"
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


rule recon_all:
    output:
        surfaces=expand(
            SURFACE_ANAT + "_hemi-{hemi}_desc-reconall_{surface}.surf.gii",
            hemi=["L", "R"],
            surface=["white", "pial", "inflated", "sphere"],
            allow_missing=True,
        ),
    log:
        "logs/recon_all/sub-{subject}.log",
    conda:
        "../envs/repflow.yaml"
    threads: 4
    resources:
        mem_mb=study.memory(lambda size: 8e9),
        runtime=study.minutes(lambda size: 8 * 3600),
    params:
        recipe=study.recipe("recon_all", given=recon_all_given),
    script:
        "../scripts/recon_all.py"


def surfaces_given(wildcards):
    return surface_found(wildcards.subject)["sources"][wildcards.hemi]


rule surfaces:
    input:
        outputs_in(surfaces_given),
    output:
        white=SURFACE_ANAT + "_hemi-{hemi}_white.surf.gii",
        pial=SURFACE_ANAT + "_hemi-{hemi}_pial.surf.gii",
    log:
        "logs/surfaces/sub-{subject}_hemi-{hemi}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("surfaces", given=surfaces_given),
    script:
        "../scripts/surfaces.py"


def surface_overlap_given(wildcards):
    files = surface_files(wildcards.subject)
    return {hemi: [files[hemi]["white"], files[hemi]["pial"]] for hemi in files}


rule surface_overlap:
    input:
        outputs_in(surface_overlap_given),
        mask=SURFACE_MASK,
    output:
        table=SURFACE_COVERAGE,
    log:
        "logs/surface_overlap/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "surface_overlap", settings=["surfaces.check_overlap"], given=surface_overlap_given
        ),
    script:
        "../scripts/surface_overlap.py"


def regions_given(wildcards):
    on_surface = any(not roi.mask for roi in settings.rois.values())
    return {
        "regions": surface_found(wildcards.subject)["regions"],
        "surfaces": surface_files(wildcards.subject) if on_surface else {},
    }


rule regions:
    input:
        outputs_in(regions_given),
        coverage=lambda w: surface_coverage(w) if regions_given(w)["surfaces"] else [],
        mask=SURFACE_MASK,
    output:
        regions="sub-{subject}/roi/sub-{subject}_task-{task}_regions.npz",
        table="sub-{subject}/roi/sub-{subject}_task-{task}_regions.tsv",
    log:
        "logs/regions/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + 100 * size.voxels),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("regions", settings=["surfaces.two_banks"], given=regions_given),
    script:
        "../scripts/regions.py"
