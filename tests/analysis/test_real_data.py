"""Other people's simulations, against exact results and against pymbar.

Agreement means that no point is off by more than 3 quoted errors.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import ldcore as ld
from ldcore.analysis import analyze

KB = 0.008314462


@pytest.fixture(scope="module")
def ising(real_data):
    runs = ld.read_runs(real_data / "ising_square" / "runs.csv", per_site=True)
    return analyze(runs, np.unique([run.q for run in runs]))


@pytest.fixture(scope="module")
def protein(real_data):
    return read_protein(real_data, kB=KB)


def read_protein(real_data, **options):
    """Each file gives its last step twice, and its authors too use 1000 of the 1001 rows."""
    with pytest.warns(ld.LdcoreWarning, match="line 1001: .* replace the 1 that") as said:
        runs = ld.read_runs(real_data / "protein_remd" / "runs.csv", **options)
    assert len(said) == 16 and [run.n_samples for run in runs] == [1000] * 16
    return runs


def onsager(beta):
    """ln Z per spin of the infinite square lattice."""
    k = 2 * np.sinh(2 * beta) / np.cosh(2 * beta) ** 2
    integral = quad(lambda t: np.log((1 + np.sqrt(1 - (k * np.sin(t)) ** 2)) / 2), 0, np.pi)[0]
    return np.log(2 * np.cosh(2 * beta)) + integral / (2 * np.pi)


def agrees(estimate, exact):
    close = np.abs(estimate.value - exact) <= 3 * estimate.error + 1e-12
    return (close & estimate.reliable)[np.isfinite(exact)].all()


@pytest.mark.parametrize("side", [25, 50, 75, 100])
def test_ising_at_finite_size(real_data, ising, side):
    exact = pd.read_csv(real_data / "ising_square" / "EXPECTED.csv")
    exact = exact[side == exact.L].drop_duplicates("T")
    log_z = exact.exact_lnZ.to_numpy()
    assert np.isnan(log_z).sum() <= 1, "the table lacks ln Z at L = 100, T = 2.85, and no other"
    assert ising.reference_q == -1 / 2.95
    assert agrees(ising.scgf[side**2], (log_z - log_z[-1]) / side**2)
    assert agrees(ising.mean[side**2], exact.exact_E_per_spin.to_numpy())


def test_ising_limit_is_onsagers(ising):
    limit = ising.via_scgf.scgf
    assert agrees(limit, [onsager(-q) - onsager(1 / 2.95) for q in limit.at])
    assert limit.error.max() < 0.01 * limit.value.max()
    assert {notice.kind for notice in ising.notices} <= {"short"}


def test_mislabelled_ising(real_data):
    runs = ld.read_runs(real_data / "ising_square" / "runs_mislabelled.csv", per_site=True)
    found = [notice for notice in ld.check_runs(runs) if notice.kind == "same distribution"]
    assert [notice.size for notice in found] == [625, 2500, 5625, 10_000]
    assert all("rows 1-1000" in notice.run and "rows 1001-2000" in notice.run for notice in found)


def test_forgotten_flags(real_data):
    ising = ld.read_runs(real_data / "ising_square" / "runs.csv")[:21]
    protein = read_protein(real_data)
    kinds = [notice.kind for notice in ld.check_runs(ising + protein)]
    assert kinds == ["short", "kB", "per site"]  # the first is of the protein's exchanges


def test_protein_agrees_with_upstream(protein):
    mean = ld.reweight(protein).mean(-1 / (KB * np.array([280, 365])))
    assert agrees(mean, [242.517, 669.1])


def test_protein_agrees_with_pymbar(protein):
    pymbar = pytest.importorskip("pymbar")
    q, energy = np.array([run.q for run in protein]), np.concatenate([r.values for r in protein])
    mbar = pymbar.MBAR(-np.outer(q, energy), [len(run.values) for run in protein])
    found = analyze(protein, q).finite_size()
    np.testing.assert_allclose(found.scgf, mbar.f_k[-1] - mbar.f_k, atol=1e-5)
    np.testing.assert_allclose(found["mean"], energy @ mbar.weights(), rtol=1e-6)


def test_protein_replicas_never_change_state_and_the_check_sees_it(protein):
    folded = (np.array([run.values for run in protein]) < 420).sum(axis=0)
    assert folded.min() == folded.max()
    remark, notice = ld.check_runs(protein)
    assert "16 runs rise and fall together" in remark.message and not remark.is_fault
    assert "TEMP6" in notice.run and "TEMP7" in notice.run and "equilibrium" in notice.message
