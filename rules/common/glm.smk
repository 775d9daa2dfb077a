# What the rules of glm.smk are given, and how much memory they need.

GLM = "sub-{subject}/glm/sub-{subject}_task-{task}"
# What a design or a fit depends on; the mask is given as a file.
GLM_SETTINGS = ["glm", "-glm.contrasts", "-glm.mask", "-glm.trials", "-glm.item_column"]
# The share of an image that a mask takes, at most, in whole-brain data.
GLM_MASK_SHARE = 0.5


def glm_given(wildcards):
    found = study.manifest(wildcards.subject)["glm"]
    return {"runs": found["runs"][wildcards.task], "mask": found["mask"]}


def glm_bytes(size):
    """A float32 run and its masked part, or else the betas; each run's matrices over time; and the
    sample of voxels on which the timing is checked."""
    reading = (1 + GLM_MASK_SHARE) * size.longest_run
    solving = GLM_MASK_SHARE * (size.runs + 6) * size.conditions
    return 4 * size.voxels * max(reading, solving) + size.volumes * (
        32 * size.longest_run + 120_000
    )
