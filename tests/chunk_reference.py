"""The 25 real networks on which GenLouvain and leidenalg were run."""

import pandas as pd


def read(reference, name):
    return pd.read_csv(reference / "reference/chunk_modularity" / name, sep="\t")


def networks(reference, column="iki_ms"):
    """(trials, nodes) values by network."""
    return {
        name: rows.pivot(index="layer", columns="node", values=column).to_numpy(float)
        for name, rows in read(reference, "networks.tsv.gz").groupby("network")
    }


def mean_q(reference, method="genlouvain"):
    """By network and weights."""
    summary = read(reference, "summary.tsv")
    return summary[summary.method == method].set_index(["network", "weights"]).q_mean
