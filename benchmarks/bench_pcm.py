"""Cross-validated PCM beside PcmPy: 31 conditions, 11 runs, 10 subjects."""

import warnings
from typing import Any

import numpy as np
import PcmPy
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow import pcm
from repflow.patterns import Patterns
from repflow.pcm.power import Plan, simulate_group

PLAN = Plan(subjects=10, runs=11, voxels=500, signal=0.1)


def chord_components() -> list[np.ndarray]:
    """Single fingers, pairs of fingers and whole chords, over the 31 chords of a hand."""
    fingers = (np.arange(1, 32)[:, None] >> np.arange(5) & 1).astype(float)
    first, second = np.triu_indices(5, 1)
    pairs = fingers[:, first] * fingers[:, second]
    return [fingers @ fingers.T / 3, pairs @ pairs.T / 3, np.eye(31)]


def crossvalidated(subjects: list[Patterns], model: Any) -> pcm.Fit:
    """From the arrays, as PcmPy starts."""
    fresh = [Patterns(p.Y, p.condition, p.run) for p in subjects]
    return pcm.fit_crossvalidated(pcm.summarise(fresh), model)


def compare(title: str, subjects: list[Patterns], model: Any, peer_model: Any) -> None:
    datasets = [
        PcmPy.dataset.Dataset(
            p.Y, obs_descriptors={"cond_vec": p.condition_index, "part_vec": p.run_index}
        )
        for p in subjects
    ]
    ours, fit = cpu_seconds(lambda: crossvalidated(subjects, model), 7)
    peer, (_, (theta,)) = cpu_seconds(
        lambda: PcmPy.fit_model_group_crossval(datasets, peer_model, fit_scale=True, verbose=False),
        1,
    )
    # With pandas 3 its table of likelihoods is all zero, so they come from its parameters.
    theirs = np.empty(len(subjects))
    for index, dataset in enumerate(datasets):
        Z, X, YY, voxels, noise, _ = PcmPy.inference.set_up_fit(dataset)
        arguments = theta[:, index], peer_model, YY, Z, X, noise, voxels, True
        theirs[index] = -PcmPy.inference.likelihood_individ(*arguments)[0]
    # It stops early on the subject left out; its trained G is what must agree.
    trained = np.array([peer_model.predict(own[: peer_model.n_param])[0] for own in theta.T])
    refitted = pcm.fit_fixed(pcm.summarise(subjects), trained).log_likelihood
    np.testing.assert_allclose(fit.log_likelihood, refitted, rtol=0, atol=0.02)
    assert fit.converged.all() and (fit.log_likelihood > theirs - 0.02).all()
    difference = np.abs(fit.log_likelihood - theirs).max()
    print(f"  {title}: {ours * 1e3:.1f} ms; PcmPy {peer:.1f} s; {peer / ours:.0f}x faster", end="")
    print(f" (likelihoods differ by up to {difference:.1g})")


def main() -> None:
    components = chord_components()
    G = np.tensordot([1, 0.5, 0.2], components, 1)
    subjects = simulate_group(G, PLAN, np.random.default_rng(0))
    print(f"Cross-validated PCM, 31 conditions, {PLAN}")
    compare("fixed", subjects, pcm.FixedModel(G), PcmPy.FixedModel("fixed", G))
    compare(
        "3 components",
        subjects,
        pcm.ComponentModel(components),
        PcmPy.ComponentModel("components", components),
    )
    seconds, fit = cpu_seconds(lambda: crossvalidated(subjects, pcm.FreeModel()), 1)
    assert fit.converged.all()
    print(f"  free: {seconds:.2f} s; too slow to run in PcmPy")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="PcmPy")
    with threadpool_limits(1):
        main()
