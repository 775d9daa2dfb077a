"""The FAST GLM beside nilearn's AR(1), and beside the single-precision products alone."""

import numpy as np
from nilearn.glm.first_level import run_glm
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow import glm

VOXELS, VOLUMES, CONDITIONS = 100_000, 300, 11
RESPONSIVE = 10_000


def problem() -> tuple[np.ndarray, glm.Design]:
    rng = np.random.default_rng(0)
    onsets = np.arange(3.0, VOLUMES - 15, 4)
    labels = rng.permutation(len(onsets)) % CONDITIONS
    conditions = [glm.Condition(str(k), onsets[labels == k], 2.0) for k in range(CONDITIONS)]
    design = glm.design_matrix(conditions, VOLUMES, 1.0)
    white, shocks = rng.standard_normal((2, VOLUMES, VOXELS), dtype=np.float32)
    data = 100 + white + lfilter([0.4], [1, -0.5], shocks, axis=0).astype(np.float32, order="C")
    data[:, :RESPONSIVE] += design.matrix[:, :-1] @ rng.normal(3, 2, (CONDITIONS, RESPONSIVE))
    return data, design


def main() -> None:
    data, design = problem()
    mask = np.ones(VOXELS, dtype=bool)
    ours, fit = cpu_seconds(
        lambda: glm.fit_first_level([data.T], [design], "fast", "none", mask), 5
    )
    peer, (labels, results) = cpu_seconds(
        lambda: run_glm(data, design.matrix, noise_model="ar1"), 2
    )
    whitener = fit.models[0].noise.whitener().astype(np.float32)
    estimator = np.linalg.pinv(whitener @ design.matrix).astype(np.float32)
    floor, plain = cpu_seconds(lambda: estimator @ (whitener @ data), 5)

    theirs = np.empty_like(fit.betas)
    for label, result in results.items():
        theirs[:, labels == label] = result.theta
    agreement = np.corrcoef(theirs[:-1].ravel(), fit.betas[:-1].ravel())[0, 1]
    assert agreement > 0.99, agreement  # the noise models differ, so the betas cannot be equal
    np.testing.assert_allclose(fit.betas, plain, atol=2e-3)
    print(f"FAST GLM, {VOXELS} voxels x {VOLUMES} volumes, {fit.pooled.sum()} pooled: {ours:.2f} s")
    print(f"  nilearn AR(1): {peer:.2f} s; {peer / ours:.1f}x faster (betas r = {agreement:.4f})")
    print(f"  whitening and betas alone: {floor:.2f} s; {ours / floor:.2f}x the floor")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
