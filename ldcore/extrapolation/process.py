"""The corrections along a curve as a Gaussian process, whose amplitudes the data choose.

Array names end in their axes: t and u for points, k and l for sizes or groups of them, j for
corrections. The first points are the anchors, which alone decide the amplitudes. The limit is free
at every point, so all that the data say of the corrections is in their differences from the
largest size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from ldcore.extrapolation.corrections import PRIORS, Terms, likeness
from ldcore.extrapolation.peak import Peak
from ldcore.validation import Floats

WAVES = 14
"""Cosines that describe how the amplitude of the local corrections changes along the curve."""

EXCESS_NOISE = 0.3, 0.7
"""The typical share by which the stated errors fall short, and the spread of its logarithm."""

MUTED = 3.0
"""An anchor with a larger `Curve.anomaly_t` has no say: it would pass for a slow term."""

CAUTION = 1.3
"""Crossovers and local amplitudes are only estimates, and are enlarged by this for the limit."""

UNSEEN = 1.2
"""A crossover beyond the largest size looks like part of the limit. Its size, as a multiple of
the `DRIFTS` that can be seen."""

GROUPS = 12
"""More sizes than this are averaged in groups. The cost grows as the cube of their number, and the
corrections are too smooth for neighbouring sizes to tell them apart."""

DRIFTS = ("varying logarithm", "local logarithm", "crossover", "local crossover")


@dataclass(frozen=True)
class Curve:
    """One quantity at several points and sizes.

    Attributes:
        speeds: Increasing, one for each size.
        at: The points, of which the first `anchors` are spread over the whole curve.
        position: Where each lies along the curve, from 0 to 1.
        values_tk, errors_tk: The estimates. A missing one is NaN.
        correlation_ktu: Between the errors of one size.
        prefactor: The expected coefficient of ln(v)/v.
        origin: Equally likely positions of the reference law, if any. Normalisation leaves no room
            for a surface term in the mean over them.
        unit: The natural size of v times a value.
        expected: The step of the slow term that the speed gives reason to expect, if any.
        peak: The terms that typical fluctuations add if they are not Gaussian.
        unsettled: Without a slow term, v (value - limit) should settle. This multiple of its
            change over the last doubling of v is taken to be still to come, and widens the bar.
    """

    speeds: Floats
    at: Floats
    position: Floats
    anchors: int
    values_tk: Floats
    errors_tk: Floats
    correlation_ktu: Floats
    prefactor: float = 0.0
    origin: Floats | float | None = None
    unit: float = 1.0
    expected: float | None = None
    peak: Peak | None = None
    unsettled: float = 0.0

    @property
    def factor(self) -> float:
        """From values to logarithms at the largest size, the unit of all that follows."""
        return self.speeds[-1] / self.unit

    @cached_property
    def differences(self) -> Floats:
        """The matrix that subtracts the largest size from all others, and keeps it last.

        With many sizes, each row stands for the weighted mean of a group of them.
        """
        count = len(self.speeds)
        group_k = np.arange(count) * min(count, GROUPS) // count
        noise_k = np.nanmedian(self.errors_tk[: self.anchors], axis=0)
        matrix = (group_k == np.unique(group_k)[:, None]) * (noise_k.min() / noise_k) ** 2
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[:-1] -= matrix[-1]
        return matrix

    @cached_property
    def data_tk(self) -> Floats:
        """The values less the expected prefactor, as `differences`."""
        expected_k = self.prefactor * np.log(self.speeds) / self.speeds
        return np.nan_to_num(self.values_tk - expected_k) * self.factor @ self.differences.T

    @cached_property
    def noise_tkul(self) -> Floats:
        """The covariance of `data_tk`. Correlations are estimates, and are trusted to 95%."""
        errors_kt = np.nan_to_num(self.errors_tk.T * self.factor, nan=1e4).clip(min=1e-5)
        muted_t = (self.anomaly_t > MUTED) & (np.arange(len(self.at)) < self.anchors)
        errors_kt[:, muted_t] = 1e3
        trust_tu = 0.95 * np.outer(~muted_t, ~muted_t)
        correlation_ktu = np.where(np.eye(len(self.at)), 1, trust_tu * self.correlation_ktu)
        noise_ktu = correlation_ktu * errors_kt[:, :, None] * errors_kt[:, None, :]
        return np.einsum("mtu,km,lm->tkul", noise_ktu, *[self.differences] * 2, optimize=True)

    @cached_property
    def anomaly_t(self) -> Floats:
        """How far the constant correction strays from its trend along the curve.

        Where it does, as near an edge of the range, the corrections after it are large too.
        """
        from scipy.stats import siegelslopes  # a quarter of the time of `import ldcore`

        constant_t = self.data_tk[:, 0] / (self.differences[0] @ (self.speeds[-1] / self.speeds))
        trend = siegelslopes(constant_t[: self.anchors], self.at[: self.anchors])
        anomaly_t = np.abs(constant_t - trend.intercept - trend.slope * self.at)
        anomaly_t /= max(1, np.median(anomaly_t[: self.anchors]))  # a strong surface bends it all
        is_missing_t = np.isnan(self.values_tk[:, self.differences[0] != 0]).any(axis=1)
        return np.where(is_missing_t, 0, anomaly_t)

    @property
    def excess_t(self) -> Floats:
        """The part of `anomaly_t` beyond what any smooth curve shows."""
        return (self.anomaly_t - 0.5).clip(min=0)


class Process:
    """The corrections `terms` along `curve`, at their most probable amplitudes.

    Its parameters z are standard normal a priori: one for each correction, one for the noise, and
    the rest for the profile of the local amplitudes.

    Attributes:
        log_evidence: How well it describes the anchors, up to a constant.
        amplitude_jt: The standard deviation of each correction's coefficients.
        excess: The share by which the variance of the noise exceeds the stated one.
    """

    def __init__(self, curve: Curve, terms: Terms) -> None:
        self.curve, self.terms = curve, terms
        at_sizes = terms(curve.speeds)
        self.names, priors = list(at_sizes), [PRIORS[name] for name in at_sizes]
        to_data = curve.differences * (curve.speeds[-1] / curve.speeds)
        self._size_jkl = np.array([to_data @ f.T @ f @ to_data.T for f in at_sizes.values()])
        self._along_jtu = np.array([self._along(name) for name in self.names])
        self._typical_j, self._spread_j, _, _, self._local_j = np.transpose(priors)
        self._profile_t, self._profile_tz = _profile(curve)
        a = curve.anchors
        self._data = curve.data_tk[:a, :-1].ravel()
        self._noise = curve.noise_tkul[:a, :-1, :a, :-1].reshape(len(self._data), -1)
        self._peak_tkb = np.zeros((*curve.data_tk.shape, 0))
        if terms.odd_peak and curve.peak:
            peak_tbk = np.array([curve.peak.terms(t, curve.speeds) for t in range(len(curve.at))])
            self._peak_tkb = to_data @ peak_tbk.transpose(0, 2, 1) / curve.unit
        peak_xb = self._peak_tkb[:a, :-1].reshape(len(self._data), -1)
        self._peak = peak_xb @ peak_xb.T

        start = np.zeros(len(priors) + 1 + self._profile_tz.shape[1])
        options = {"ftol": 1e-9, "gtol": 0.03, "maxfun": 80}  # one short step must not end it
        best = optimize.minimize(
            self._misfit, start, jac=True, bounds=[(-4, 6)] * len(start), options=options
        )
        self.log_evidence = -float(best.fun)
        self.amplitude_jt, self.excess = self._amplitudes(best.x)
        self.amplitude_jt[(self._local_j > 0) | np.isin(self.names, "crossover")] *= CAUTION

    def _along(self, name: str) -> Floats:
        curve = self.curve
        # Where N lags behind the speed, the typical s is itself still far from its limit.
        if "surface" not in name or curve.origin is None or curve.expected:
            return likeness(PRIORS[name], curve.position)
        free = likeness(PRIORS[name], np.append(curve.position, curve.origin))
        count = len(curve.position)
        link_t = free[count:, :count].mean(axis=0) / np.sqrt(free[count:, count:].mean())
        return free[:count, :count] - 0.997 * np.outer(link_t, link_t)  # given a mean of 0 there

    def _amplitudes(self, z: Floats) -> tuple[Floats, float]:
        """Those of the corrections, and the relative excess of the noise's variance."""
        j = len(self.names)
        local_jt = np.outer(self._local_j, self._profile_t + self._profile_tz @ z[j + 1 :])
        overall_j = self._typical_j * np.exp(self._spread_j * z[:j])
        excess = (EXCESS_NOISE[0] * np.exp(EXCESS_NOISE[1] * z[j])) ** 2
        return overall_j[:, None] * np.exp(local_jt), excess

    def _covariance(self, amplitude_jt: Floats, excess: float) -> tuple[Floats, Floats]:
        """That of the anchors' data, and that of each correction's coefficients there."""
        a = self.curve.anchors
        along_jtu = (
            self._along_jtu[:, :a, :a] * amplitude_jt[:, :a, None] * amplitude_jt[:, None, :a]
        )
        signal_tukl = np.tensordot(along_jtu, self._size_jkl[:, :-1, :-1], (0, 0))
        signal = signal_tukl.transpose(0, 2, 1, 3).reshape(self._noise.shape)
        total = signal + self._peak + (1 + excess) * self._noise
        total[np.diag_indices_from(total)] *= 1 + 1e-12  # against rounding
        return total, along_jtu

    def _misfit(self, z: Floats) -> tuple[float, Floats]:
        """Minus the log posterior of z, and its gradient."""
        amplitude_jt, excess = self._amplitudes(z)
        covariance, along_jtu = self._covariance(amplitude_jt, excess)
        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        half = linalg.lapack.dpotri(root, lower=True)[0]
        pull = linalg.cho_solve((root, True), self._data, check_finite=False)
        misfit = self._data @ pull / 2 + np.log(np.diag(root)).sum() + z @ z / 2

        slack = half + np.tril(half, -1).T - np.outer(pull, pull)  # twice d misfit/d covariance
        a = self.curve.anchors
        slack_tkul = slack.reshape(a, -1, a, len(slack) // a)
        slack_jtu = np.tensordot(self._size_jkl[:, :-1, :-1], slack_tkul, ((1, 2), (1, 3)))
        by_log_amplitude_jt = (slack_jtu * along_jtu).sum(axis=2)
        gradient = np.r_[
            by_log_amplitude_jt.sum(axis=1) * self._spread_j,
            np.vdot(slack, self._noise) * excess * EXCESS_NOISE[1],
            self._local_j @ by_log_amplitude_jt @ self._profile_tz[:a],
        ]
        return misfit, gradient + z

    def limits(self) -> tuple[Floats, ...]:
        """For each point after the anchors: its limit, variance, chi-square, response and noise.

        Each point is conditioned on the anchors and then on its own differences, so the result
        does not depend on which other points were asked for. The response is the change of the
        limit if the whole curve moves at one size, and the noise is what that size's errors cause.
        """
        curve, a = self.curve, self.curve.anchors
        along_jtu = self._along_jtu * self.amplitude_jt[:, :, None] * self.amplitude_jt[:, None]
        prior_tkul = np.einsum("jtu,jkl->tkul", along_jtu[:, a:], self._size_jkl, optimize=True)
        prior_tkul += (1 + self.excess) * curve.noise_tkul[a:]
        prior_tkul += np.tensordot(self._peak_tkb[a:], self._peak_tkb, (2, 2))
        count, sizes = prior_tkul.shape[:2]
        root = linalg.cholesky(self._covariance(self.amplitude_jt, self.excess)[0], lower=True)

        def whitened(rows: Floats) -> Floats:
            return linalg.solve_triangular(root, rows.reshape(-1, len(root)).T, lower=True).T

        link_tkx = whitened(prior_tkul[:, :, :a, :-1]).reshape(count, sizes, -1)
        own_tkl = prior_tkul[np.arange(count), :, a + np.arange(count)]
        own_tkl -= link_tkx @ link_tkx.transpose(0, 2, 1)

        def weighted(differences_tk: Floats) -> Floats:  # an explicit inverse would lose digits
            return np.linalg.solve(own_tkl[:, :-1, :-1], differences_tk[:, :, None])[:, :, 0]

        gain_tk = weighted(own_tkl[:, :-1, -1])
        rest_tk = curve.data_tk[a:] - link_tkx @ whitened(curve.data_tk[:a, :-1])[0]
        lever_tk, surprise_tk = np.c_[-gain_tk, np.ones(count)], rest_tk[:, :-1]
        limit_t = (lever_tk * rest_tk).sum(axis=1)
        chi2_t = (surprise_tk * weighted(surprise_tk)).sum(axis=1)
        variance_t = (own_tkl[:, -1, -1] - (gain_tk * own_tkl[:, -1, :-1]).sum(axis=1)).clip(min=0)
        variance_t += UNSEEN**2 * (self.amplitude_jt[np.isin(self.names, DRIFTS), a:] ** 2).sum(0)

        # The limit is linear in the values, with these weights for each point u and size k.
        borrowed_xt = np.einsum("tk,tkx->xt", lever_tk, link_tkx)
        borrowed_xt = linalg.solve_triangular(root, borrowed_xt, lower=True, trans="T")
        anchors_tuk = -borrowed_xt.T.reshape(count, a, -1) @ curve.differences[:-1]
        own_tuk = np.eye(count)[:, :, None] * (lever_tk @ curve.differences)
        weight_tuk = np.concatenate([anchors_tuk, own_tuk], axis=1)
        error_ktu = (weight_tuk * np.nan_to_num(curve.errors_tk)).transpose(2, 0, 1)
        noise_tk = np.sqrt(abs((error_ktu @ curve.correlation_ktu * error_ktu).sum(axis=2))).T
        found = limit_t / curve.factor, variance_t / curve.factor**2, chi2_t
        return *found, weight_tuk.sum(axis=1), noise_tk


def _profile(curve: Curve) -> tuple[Floats, Floats]:
    """The expected logarithm of the local amplitudes, and the ways in which it may differ.

    They are expected to rise towards the ends of the curve, and at an anomaly. The data can add
    slow waves, and change the rise at an anomaly. Short waves must be weak: otherwise the noise of
    a few anchors passes for a correction, and more samples can widen the bars there.
    """
    from_end_t = np.minimum(curve.position, 1 - curve.position)
    near_end_t = (0.1 / (from_end_t + 0.02)) ** 2
    order = np.arange(1, WAVES + 1)
    waves_tz = np.cos(np.pi * np.outer(curve.position, order)) / order
    with_anomaly_t = np.log1p(2 * curve.excess_t)
    expected_t = with_anomaly_t + 0.8 * np.log1p(near_end_t)
    return expected_t, np.column_stack([0.9 * waves_tz, 0.3 * with_anomaly_t])
