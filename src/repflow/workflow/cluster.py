"""Snakemake's options for a cluster."""

import re
import shutil
from pathlib import Path
from typing import Any

from repflow.errors import InputError
from repflow.resources import PIPELINE

SLURM_PROFILE = PIPELINE / "config" / "profiles" / "slurm"
# The groups in copies of the first release's profile, which no longer suit the rules.
_OUTDATED_GROUPS = {"first_level", "searchlight", "summary"}


def profile_arguments(profile: str | None, account: str | None, partition: str | None) -> list[str]:
    """`slurm` is our own profile; any other name or folder goes to Snakemake as it is."""
    if not profile:
        if account or partition:
            raise InputError("--account and --partition are for a cluster. Add --profile slurm.")
        return []
    if profile == "slurm":
        if not shutil.which("sbatch"):
            raise InputError(
                "--profile slurm needs `sbatch`, which is not on the PATH. "
                "Run repflow on the cluster's login node, or leave --profile out."
            )
        arguments = ["--profile", str(SLURM_PROFILE)]
    else:
        folder = Path(profile)
        arguments = ["--profile", str(folder.absolute()) if folder.exists() else profile]
    resources = _resources(account, partition)
    return [*arguments, "--default-resources", *resources] if resources else arguments


def _resources(account: str | None, partition: str | None) -> list[str]:
    resources = []
    for option, value in (("account", account), ("partition", partition)):
        # Snakemake evaluates resources as Python.
        if value and not re.fullmatch(r"[\w.,@+-]+", value):
            raise InputError(f"--{option} '{value}' is not a Slurm name. Check its spelling.")
        if value:
            resources.append(f"slurm_{option}='{value}'")
    return resources


def _adjust(arguments: Any, account: str | None, partition: str | None) -> None:
    """Add to the default resources of parsed arguments; a second option would replace them."""
    from snakemake.resources import Resources

    if resources := _resources(account, partition):
        given = arguments.default_resources or Resources.default("full")
        given.update(Resources.parse(resources, allow_expressions=True))
        arguments.default_resources = given
    if set((arguments.groups or {}).values()) == _OUTDATED_GROUPS:
        arguments.groups = {}
