"""The constants f_k of Eq. (11), by damped Newton steps on a convex function.

Eq. (11) says that the gradient of sum_samples ln D - sum_k n_k f_k vanishes (these are the MBAR
equations). The paper's plain iteration reaches the same point, in thousands of steps.
"""

import numpy as np

from ldcore.exceptions import ConvergenceError, InputError
from ldcore.reweighting.mixture import Mixture, Pool
from ldcore.validation import Floats

TOLERANCE = 1e-10


def solve(pool: Pool, max_iterations: int) -> Mixture:
    """The mixture at the f_k that satisfy Eq. (11). The runs must be in order of their S."""
    condensed = pool.condensed()
    solved = _newton(condensed, max_iterations)
    return solved if condensed is pool else Mixture(pool, solved.f_k, coarse=solved)


def _newton(pool: Pool, max_iterations: int) -> Mixture:
    current, damping = Mixture(pool, _first_guess(pool)), 1e-5
    for _ in range(max_iterations):
        if _residual(current) < TOLERANCE:
            break
        step_k = np.linalg.solve(
            current.hessian_kk + np.diag(damping * pool.n_k), current.gradient_k
        )
        trial = Mixture(pool, current.f_k - step_k)
        if _improves(trial, current):
            current, damping = trial, max(damping / 30, 1e-13)
        else:
            damping = min(10 * damping, 1e6)
    if _residual(current) < 1000 * TOLERANCE:  # rounding may have kept it from the last digits
        return current
    raise ConvergenceError(
        f"the reweighting equations at size {pool.runs[0].size} did not converge in "
        f"{max_iterations} steps: the residual is {_residual(current):.3g}, not below "
        f"{1000 * TOLERANCE:g}. Check the runs' biases and units, or add runs between them."
    )


def _residual(mixture: Mixture) -> float:
    return float(np.abs(mixture.gradient_k / mixture.pool.n_k).max())


def _improves(trial: Mixture, current: Mixture) -> bool:
    """Whether the convex function fell; where rounding hides that, whether its gradient did."""
    pool = current.pool
    change = pool.count_u @ (trial.log_d_u - current.log_d_u) - pool.n_k @ (trial.f_k - current.f_k)
    rounding = 1e-14 * np.abs(pool.count_u) @ (1 + np.abs(current.log_d_u))
    return change < 0 if abs(change) > rounding else _residual(trial) < _residual(current)


def _first_guess(pool: Pool) -> Floats:
    """Link each run to the next by the mean difference of their biases over both runs' samples.

    For exponential biases this is the trapezoid rule for df/dq = -<S>.
    """
    if pool.exponential:
        mean_k = np.array([run.mean for run in pool.runs]) - pool.centre
        return np.append(0, -np.cumsum(np.diff(pool.q_k) * (mean_k[1:] + mean_k[:-1]) / 2))
    seen = [run.tally for run in pool.runs]
    f_k = np.zeros(len(seen))
    for k, (values, _) in enumerate(seen):
        if (barred := values[np.isinf(pool.log_bias(k, values))]).size:
            raise InputError(
                f"{pool.runs[k].name} holds S = {barred[0]:.6g}, to which its bias gives no "
                "weight. Drop the samples outside its walls, or give the weights that were used."
            )
    highs = np.array([values[-1] for values, _ in seen])
    for k in range(1, len(seen)):
        # The neighbour may share no values, so the run that reaches furthest is tried too.
        links = [(*_link(pool, seen, j, k), j) for j in (k - 1, int(highs[:k].argmax()))]
        _, step, j = max(links, key=lambda link: link[0])
        f_k[k] = f_k[j] + step
    return f_k


def _link(pool: Pool, seen: list, j: int, k: int) -> tuple[float, float]:
    """How many samples runs j and k have in a common range, and f_k - f_j from that range.

    Without any, each run's bias is levelled at its own samples.
    """
    low = max(seen[j][0][0], seen[k][0][0])
    high = min(seen[j][0][-1], seen[k][0][-1])
    common, estimates = [], []
    for values, counts in (seen[j], seen[k]):
        inside = (values >= low) & (values <= high)
        with np.errstate(invalid="ignore"):
            difference = pool.log_bias(j, values) - pool.log_bias(k, values)
        inside &= np.isfinite(difference)
        if not inside.any():
            return 0.0, pool.log_bias(j, seen[j][0]).mean() - pool.log_bias(k, seen[k][0]).mean()
        common.append(counts[inside].sum())
        estimates.append(np.average(difference[inside], weights=counts[inside]))
    return min(common), float(np.mean(estimates))
