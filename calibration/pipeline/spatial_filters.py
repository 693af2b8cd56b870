"""Fit the arrays that `rtbci.features.spatial` applies."""

from collections.abc import Callable

import numpy as np

from rtbci.data import Floats, Ints
from rtbci.errors import RtbciError
from rtbci.features.spatial import tangent_vector

_MEAN_TOLERANCE = 1e-4  # In Riemannian distance, where trials lie several units apart.
_MEAN_ITERATIONS = 50
_RANK_TOLERANCE = 1e-9


def fit_whitener(covariances: Floats) -> Floats:
    """The inverse square root (c, c) of the Riemannian mean of covariances (n, c, c).

    Gradient descent with Barzilai-Borwein steps. Each step multiplies the whitener from the left,
    which carries the tangent basis along, so successive gradients can be compared directly.
    """
    powers = np.trace(covariances, axis1=1, axis2=2)
    start = (covariances / powers[:, None, None]).mean(axis=0) * np.exp(np.log(powers).mean())
    whitener = on_eigenvalues(start, lambda values: values**-0.5)
    step, previous = 1.0, None
    for _ in range(_MEAN_ITERATIONS):
        direction = as_matrices(tangent_vector(covariances, whitener).mean(axis=0), len(whitener))
        if previous is not None:
            curvature = np.vdot(previous, previous - direction) / np.vdot(previous, previous) / step
            step = 1 / max(float(curvature), 1.0)  # The true curvature is never below 1.
        whitener = on_eigenvalues(-step / 2 * direction, np.exp) @ whitener
        if np.linalg.norm(direction) < _MEAN_TOLERANCE:
            break
        previous = direction
    # The steps also rotate the whitener; its symmetric polar factor does not.
    _, gains, axes = np.linalg.svd(whitener)
    return (axes.T * gains) @ axes


def fit_csp(covariances: Floats, y: Ints, n_filters: int) -> Floats:
    """Common spatial patterns (Ramoser et al. 2000).

    With two classes, filters are ranked by how far a class's share of their power is from a half.
    With more, each class is set against the mean of the rest, and the classes take turns to give
    their best remaining filter.

    Parameters
    ----------
    covariances : (n, c, c)
    y : (n,)
        The class of each. Classes weigh the same, whatever their sizes.

    Returns
    -------
    (k, c), best first. k is `n_filters` or the rank of the data, whichever is lower.
    """
    means = np.array([covariances[y == label].mean(axis=0) for label in np.unique(y)])
    if len(means) < 2:
        raise RtbciError("CSP needs trials of at least two classes. Check the class markers.")
    targets = means[:1] if len(means) == 2 else means
    total = means.sum(axis=0)
    powers, axes = np.linalg.eigh(total)
    kept = powers > _RANK_TOLERANCE * powers[-1]
    basis = axes[:, kept] / np.sqrt(powers[kept])
    ranked = []
    for target in targets:
        shares, rotation = np.linalg.eigh(basis.T @ target @ basis)
        against_rest = shares / (shares + (1 - shares) / (len(means) - 1))
        order = np.argsort(-np.abs(against_rest - 0.5), kind="stable")
        ranked.append((basis @ rotation[:, order]).T)
    in_turns = np.stack(ranked, axis=1).reshape(-1, len(total))
    return in_turns[: min(n_filters, basis.shape[1])]


def on_eigenvalues(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """A function of symmetric matrices (..., c, c), of which the lower triangle is read."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def as_matrices(vectors: Floats, size: int) -> Floats:
    """The symmetric matrices (..., size, size) that tangent vectors stand for."""
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    entries = vectors / np.where(rows == columns, 1.0, np.sqrt(2))
    matrices[..., rows, columns] = matrices[..., columns, rows] = entries
    return matrices
