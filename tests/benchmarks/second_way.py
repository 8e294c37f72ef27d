"""`measure` on functions with a second way to large S, with its search for one and without."""

import warnings
from contextlib import nullcontext
from unittest import mock

import numba
import numpy as np

import ldcore as ld
from ldcore.models import FunctionModel
from ldcore.sampling.probes import Search
from tests.benchmarks.literature import ALONE
from tests.benchmarks.measure import table
from tests.panel.literature import normals


@numba.njit
def scattered_line(u):
    """Every eleventh step belongs to a second line, on which it takes three times as long."""
    quick = slow = 0.0
    for i in range(len(u)):
        if i % 11 == 4:
            slow -= 3 * np.log(u[i])
        else:
            quick -= np.log(u[i])
    return max(quick, slow)


@numba.njit
def crisis(u, size):
    """With probability exp(-N/5), every loss doubles."""
    return -np.log(u[1:]).sum() * (2 if u[0] < np.exp(-size / 5) else 1)


@numba.njit
def backups(u, size):
    """Each of N/10 backups fails one time in ten. If all do, every loss doubles."""
    return -np.log(u[:size]).sum() * (2 if (u[size:] > 0.9).all() else 1)


@numba.njit
def short_line(u):
    """Its four steps are long if their numbers are low and high in turn."""
    a, b, c, d = u[-4:]
    return max(-np.log(u[:-4]).sum(), -2.5 * np.log(a * (1 - b) * c * (1 - d)))


@numba.njit
def volatile(u, size):
    z = normals(u)
    return max(z[:size].sum(), 2 * np.sqrt(size) * z[size] - size)


@numba.njit
def two_factors(u, size):
    z = normals(u)
    return max(z[:size].sum(), 2 * z[size] * z[size + 1])


def waits(s):
    return s - 1 - np.log(s)


def problems():
    """The model, the sizes, s, and the rates of the two ways."""
    s, x = np.array([1.3, 1.7, 2.2, 2.8, 3.5, 4.2, 5]), np.linspace(0.3, 2.1, 7)
    tens, small = [20, 30, 40, 60, 80], [12, 18, 26, 38, 54]
    for name, f, extra, other in [
        ("a tenth of the steps", scattered_line, lambda n: n // 10, waits(s / 0.3) / 10),
        ("a crisis", crisis, lambda n: 1, 0.2 + waits(s / 2)),
        ("failed backups", backups, lambda n: n // 10, np.log(10) / 10 + waits(s / 2)),
        ("four steps", short_line, lambda n: 4, s / 2.5),
    ]:
        yield name, FunctionModel(f, lambda n, k=extra: n + k(n)), tens, s, waits(s), other
    for name, f, other in [
        ("one volatile term", volatile, (x + 1) ** 2 / 8),
        ("a product of two factors", two_factors, x / 2),
    ]:
        yield name, FunctionModel(f, lambda n: n + 2), small, x, x**2 / 2, other


def run(seeds=(1, 2), budget=20_000_000):
    rows = []
    for name, model, sizes, s, *ways in problems():
        rows.append([name])
        for search in (nullcontext(), mock.patch.object(Search, "held", return_value={})):
            with search, warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning):
                rates = [ld.measure(model, sizes, s, seed=k, budget=budget, **ALONE) for k in seeds]
            z = np.concatenate(
                [((r.value - np.minimum(*ways)) / r.error)[r.reliable] for r in rates]
            )
            rows[-1] += [f"{len(z)} of {len(seeds) * len(s)}", f"{abs(z).max(initial=0):.1f}"]
    header = ["the second way", "reliable", "largest miss, in bars"]
    return table([*header, "no search: reliable", "largest miss"], rows)
