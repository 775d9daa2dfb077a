"""Snakemake's options for a cluster."""


def profile_arguments(profile: str, account: str | None, partition: str | None) -> list[str]:
    return ["--profile", profile]
