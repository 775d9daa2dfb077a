# repflow: from a BIDS dataset to a report of its representational geometry.

from pathlib import Path

from repflow.inputs.references import made
from repflow.workflow.start import claim_output, study_for
from repflow.workflow.study import PLAN_VARIABLE, outputs_in

study = study_for(workflow)
settings = study.settings


workdir: study.output


envvars:
    PLAN_VARIABLE,


wildcard_constraints:
    subject=r"[^/_]+",
    task=r"[^/_]+",
    hemi=r"[LR]",
    run=r"(ses-[^/]+/)?func/[^/]+",


onstart:
    claim_output(study)


for _name in (
    "preprocess behaviour glm surface searchlight maps roi pcm sequences tuning univariate "
    "positional chunks spikes figures"
).split():
    if (Path(workflow.basedir) / f"rules/{_name}.smk").exists():

        include: f"rules/{_name}.smk"


rule all:
    default_target: True
    input:
        study.targets,
    localrule: True
