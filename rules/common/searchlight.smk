# What the rules of searchlight.smk are given, and what they cost.

ESTIMATES = {
    name: f"{GLM}_{ending}"
    for name, ending in {
        "betas": "betas.nii.gz",
        "labels": "betas.tsv",
        "mask": "mask.nii.gz",
        "residuals": "residuals.npy",
        "noise": "noise.npz",
    }.items()
}
SEARCHLIGHT = "sub-{subject}/searchlight/sub-{subject}_task-{task}"
SEARCHLIGHT_SETTINGS = ["searchlight.voxels", "patterns", "distances.sets"]


def estimates_bytes(size):
    """The betas, in both precisions, of a mask that takes 30% of the image."""
    return 0.3 * 12 * size.voxels * size.runs * size.conditions


def searchlight_seconds(size):
    centres = min(0.3 * size.voxels, 150_000)
    scale = (settings.searchlight.voxels / 160) ** 2
    return centres * scale * (1e-6 * size.runs * size.conditions + 5e-8 * size.volumes)


def searchlight_bytes(size):
    """Each thread holds a tile of 200 MB, and gets 30 s of work."""
    return estimates_bytes(size) + 200e6 * (1 + searchlight_seconds(size) / 30)


def searchlight_maps():
    for subject in study.subjects():
        hemispheres = study.manifest(subject)["surface"]["surfaces"] or ()
        for task in study.tasks_of(subject):
            names = {"subject": subject, "task": task}
            for hemi in hemispheres:
                yield rules.searchlight_surface.output.maps.format(**names, hemi=hemi)
            if not hemispheres:
                yield rules.searchlight_volume.output.maps.format(**names)
