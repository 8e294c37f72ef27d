"""A user's subclass of `Model` is cached under its code, as a function is."""

import numpy as np
import pytest

import ldcore as ld
from ldcore.sampling.exponential import ExponentialTask

SOURCE = """
from dataclasses import dataclass
import numpy as np
from ldcore.models import Chain, Model

class Walker(Chain):
    sweep = 1
    def __init__(self, rng):
        self.rng = rng
    def advance(self, n, stride, q):
        return self.rng.normal(CENTRE, 1, (2, n))

@dataclass(frozen=True)
class Gauss(Model):
    compiled = False
    def chain(self, size, rng, high=False):
        return Walker(rng)
"""
OWN_FINGERPRINT = "    def fingerprint(self):\n        return 'Gauss'\n"


def define(centre, extra=""):
    notebook = {"__name__": "__main__"}
    exec(SOURCE.replace("CENTRE", centre) + extra, notebook)
    return notebook["Gauss"]()


def mean(model, cache, n_jobs=1):
    return ld.simulate(model, [4], [1], 100, cache=cache, n_jobs=n_jobs, progress=False)[0].mean


@pytest.mark.parametrize("extra", ["", OWN_FINGERPRINT])
def test_an_edit_that_shows_only_under_a_bias_draws_new_samples(extra, tmp_path, monkeypatch):
    first = mean(define("q", extra), tmp_path)
    assert mean(define("6 * q", extra), tmp_path) == pytest.approx(first + 5)  # by the same seed
    monkeypatch.setattr(ExponentialTask, "run", lambda task: pytest.fail("drawn again"))
    assert mean(define("q", extra), tmp_path) == first


def test_a_file_that_it_reads_is_seen(tmp_path):
    model = define(f"float(np.loadtxt({str(tmp_path / 'centre.txt')!r}))")
    means = []
    for centre in "05":
        (tmp_path / "centre.txt").write_text(centre)
        means.append(mean(model, tmp_path))
    assert np.diff(means) == pytest.approx(5)


def test_its_seed_is_its_repr_on_any_number_of_cores():
    model = define("q")
    direct = ExponentialTask(model, 4, 1, 1.0, 100, 1000).run().mean
    assert mean(model, False) == mean(model, False, n_jobs=2) == direct
