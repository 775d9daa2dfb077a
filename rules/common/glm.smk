# What the rules of glm.smk are given, and how much memory they need.

GLM = "sub-{subject}/glm/sub-{subject}_task-{task}"
# The share of an image that a mask takes, at most, in whole-brain data.
GLM_MASK_SHARE = 0.5


def glm_given(wildcards):
    found = study.manifest(wildcards.subject)["glm"]
    return {"runs": found["runs"][wildcards.task], "mask": found["mask"]}


def glm_bytes(size):
    """A float32 run and its masked part, or else the betas; and each run's matrices over time."""
    reading = (1 + GLM_MASK_SHARE) * size.longest_run
    solving = GLM_MASK_SHARE * (size.runs + 6) * size.conditions
    return 4 * size.voxels * max(reading, solving) + 32 * size.volumes * size.longest_run
