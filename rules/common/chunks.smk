# What the rules of chunk detection need.

CHUNK_TABLES = {
    "chunks": "group/chunks.tsv",
    "trials": "group/chunk_trials.tsv",
    "networks": "group/chunk_networks.tsv",
}
CHUNK_RESULTS = {
    name: f"group/chunk_{name}.tsv"
    for name in ("subjects", "tests", "trend", "stages", "bins", "findings")
}


def chunk_seconds(intervals):
    """CPU time for networks with this many nodes in all."""
    runs = settings.chunks.optimisations + settings.chunks.shuffles if settings.chunks else 200
    return 2e-6 * intervals * runs


def chunk_table_seconds(_size):
    return chunk_seconds(study.found["behaviour"]["intervals"])
