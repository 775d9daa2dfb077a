"""Snakemake's options for a cluster."""

import re
import shutil
import subprocess
from pathlib import Path

from repflow.errors import InputError
from repflow.resources import PIPELINE

SLURM_PROFILE = PIPELINE / "config" / "profiles" / "slurm"
_QUERY_SECONDS = 60


def profile_arguments(profile: str | None, account: str | None, partition: str | None) -> list[str]:
    """`slurm` is our own profile; any other name or folder goes to Snakemake as it is."""
    if not profile:
        if account or partition:
            raise InputError("--account and --partition are for a cluster. Add --profile slurm.")
        return []
    if profile == "slurm":
        arguments = ["--profile", str(SLURM_PROFILE), "--slurm-status-command", _status_command()]
    else:
        folder = Path(profile)
        arguments = ["--profile", str(folder.absolute()) if folder.exists() else profile]
    resources = []
    for option, value in (("account", account), ("partition", partition)):
        # Snakemake evaluates resources as Python.
        if value and not re.fullmatch(r"[\w.,@+-]+", value):
            raise InputError(f"--{option} '{value}' is not a Slurm name. Check its spelling.")
        if value:
            resources.append(f"slurm_{option}='{value}'")
    return [*arguments, "--default-resources", *resources] if resources else arguments


def _status_command() -> str:
    """Without accounting, `sacct` is installed but never reports that a job has ended."""
    if not shutil.which("sbatch"):
        raise InputError(
            "--profile slurm needs `sbatch`, which is not on the PATH. "
            "Run repflow on the cluster's login node, or leave --profile out."
        )
    try:
        query = ["sacct", "--noheader", "--allocations", "--starttime=now"]
        subprocess.run(query, check=True, capture_output=True, timeout=_QUERY_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return "squeue"
    return "sacct"
