"""Which models are special cases of others."""

import numpy as np

from repflow.arrays import Array
from repflow.pcm.models import ComponentModel, CorrelationModel, FeatureModel, FixedModel, Model

_SAME = 1e-6


def direction(G: Array, centred: bool) -> Array:
    """G as a flat vector of length 1; zero if the run effects absorb it all."""
    seen = G - G.mean(axis=0) - G.mean(axis=1, keepdims=True) + G.mean() if centred else G
    size = np.linalg.norm(seen)
    return seen.ravel() / size if size > 1e-10 * np.linalg.norm(G) else np.zeros(G.size)


def contains(outer: Model, inner: Model, centred: bool) -> bool:
    """Whether `outer` can predict all that `inner` can, and more.

    Only what their form shows counts: a nonlinear model is never known to contain another.
    """
    return _covers(outer, inner, centred) and not _covers(inner, outer, centred)


def _covers(outer: Model, inner: Model, centred: bool) -> bool:
    if isinstance(outer, CorrelationModel) and isinstance(inner, CorrelationModel):
        return outer.r in (None, inner.r) and all(
            np.array_equal(getattr(outer, terms), getattr(inner, terms))
            for terms in ("_first", "_second", "_between", "_means")
        )
    if isinstance(outer, FeatureModel) and isinstance(inner, FeatureModel):
        # Products among feature sets, unlike their columns, do not depend on the other sets.
        ours, theirs = (np.einsum("gif,hjf->ghij", m.features, m.features) for m in (outer, inner))
        places = [
            [g for g in range(len(ours)) if np.allclose(ours[g, g], theirs[h, h])]
            for h in range(len(theirs))
        ]
        chosen = [place[0] for place in places if place]
        return all(places) and np.allclose(ours[np.ix_(chosen, chosen)], theirs)
    if not isinstance(inner, FixedModel | ComponentModel):
        return False
    wanted = [direction(G, centred) for G in _parts(inner)]
    offered = np.array([direction(G, centred) for G in _parts(outer)])
    if isinstance(outer, ComponentModel):
        from scipy.optimize import nnls

        return all(nnls(offered.T, each)[1] < _SAME for each in wanted)
    return any(all(np.linalg.norm(one - each) < _SAME for each in wanted) for one in offered)


def _parts(model: Model) -> list[Array]:
    """Second moments that the model can predict alone."""
    if isinstance(model, FixedModel):
        return [model.G]
    if isinstance(model, ComponentModel):
        return list(model.components)
    return [A @ A.T for A in model.features] if isinstance(model, FeatureModel) else []
