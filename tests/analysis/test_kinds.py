"""Histograms, umbrella windows and own weights, from files to results: exact laws and pymbar."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.analysis import analyze
from ldcore.cli import main

SIZES = (20, 30, 45, 70, 100)
KINDS = ("histograms", "windows", "weights")


def log_coins(S, size):
    return stats.binom.logpmf(S, size, 0.5)


def coin_rate(s):
    return np.log(2) + special.xlogy(s, s) + special.xlogy(1 - s, 1 - s)


def write_coins(folder, kind, sizes):
    """A run list of fair coins under biases of one kind, and the log weights at every S."""
    rng, rows, weights = np.random.default_rng(1), [], []
    for size in sizes:
        S = np.arange(size + 1)
        for i, x in enumerate(np.linspace(-1, 1, 2 if kind == "weights" else 9)):
            row = {"file": f"{size}_{i}.dat", "size": size}
            if kind == "histograms":
                row["q"], log_w = 1.5 * x, 1.5 * x * S
            elif kind == "windows":
                row |= {"center": size * (0.5 + 0.6 * x), "k": 12 / size, "T": 2}
                log_w = -row["k"] / 2 * (S - row["center"]) ** 2 / 2
            else:  # a rough guess at weights that flatten one side
                row["bias_file"], log_w = (
                    f"w{size}_{i}.dat",
                    1.9 * (S - size / 2) ** 2 / size + 0.1 * x * S,
                )
                np.savetxt(folder / row["bias_file"], np.c_[S, log_w], header="S log_weight")
            drawn = rng.choice(
                S,
                4000 if kind == "weights" else 1000,
                p=special.softmax(log_coins(S, size) + log_w),
            )
            if kind == "histograms":
                np.savetxt(
                    folder / row["file"],
                    np.c_[S, np.bincount(drawn, minlength=size + 1)],
                    "%d",
                    header="S count",
                )
            else:
                np.save(folder / (name := row["file"] + ".npy"), drawn)
                row["file"] = name
            rows.append(row)
            weights.append(log_w)
    pd.DataFrame(rows).to_csv(folder / "runs.csv", index=False)
    return folder / "runs.csv", np.array(weights[-1:] if len(sizes) > 1 else weights)


def write_angles(folder):
    """Grossfield's metadata for windows on an angle in degrees, whose law is von Mises'."""
    rng, angle, lines = np.random.default_rng(1), np.arange(-180, 180, 0.001), []
    for center in range(-180, 180, 20):
        distance = (angle - center + 180) % 360 - 180
        chance = special.softmax(3 * np.cos(np.radians(angle)) - 0.006 / 0.6 * distance**2 / 2)
        unwrapped = center + rng.choice(distance, 1000, p=chance)
        np.savetxt(folder / f"{center}.dat", np.c_[np.arange(1000), unwrapped], "%.3f")
        lines.append(f"{center}.dat {center} 0.006\n")
    (folder / "metadata").write_text("".join(lines))
    return folder / "metadata"


def log_angles(S):
    return stats.vonmises.logpdf(np.radians(S), 3) + np.log(np.pi / 180)


def assert_covers(frame, exact, share):
    good = frame.reliable.to_numpy()
    z = ((frame.log_probability - exact) / frame.log_probability_error)[good]
    assert good.mean() > share and np.abs(z).max() < 4.5 and np.sqrt(np.mean(z**2)) < 2


def pymbar_f(log_weights, counts):
    import pymbar

    return pymbar.MBAR(-log_weights, counts, solver_protocol="robust").f_k


@pytest.mark.parametrize("kind", KINDS)
def test_one_size_against_the_exact_law_and_pymbar(tmp_path, kind):
    table, log_weights = write_coins(tmp_path, kind, [40])
    found = analyze(runs := ld.read_runs(table))
    assert not found.notices
    assert_covers(frame := found.distribution(), log_coins(frame.S, 40), 0.7)
    samples = [np.repeat(run.tally[0], run.tally[1].astype(int)).astype(int) for run in runs]
    theirs = pymbar_f(log_weights[:, np.concatenate(samples)], list(map(len, samples)))
    ensemble = found.ensembles[40]
    ours = ensemble.f[[ensemble.runs.index(run) for run in runs]]
    np.testing.assert_allclose(ours - ours[0], theirs, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit(tmp_path, kind):
    found = analyze(ld.read_runs(write_coins(tmp_path, kind, SIZES)[0]))
    assert not found.notices
    for rate in found.rates:
        good = rate.reliable & (rate.s > 0) & (rate.s < 1)
        miss = np.abs(rate.value - coin_rate(rate.s.clip(0, 1)))[good]
        error = (rate.curve_error + 8 * rate.s_error**2)[good]
        assert good.mean() > 0.5 and (miss < 4 * error).all() and np.median(miss) < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_with_another_s_bias_is_named(tmp_path, kind):
    runs = ld.read_runs(write_coins(tmp_path, kind, [40])[0])
    other = runs[len(runs) // 2 - 1]
    runs[len(runs) // 2] = replace(runs[len(runs) // 2], q=other.q, bias=other.bias)
    found = analyze(runs)
    assert any(notice.suspects for notice in found.notices) and "suspect" in repr(found)
    frame = found.distribution()
    z = (frame.log_probability - log_coins(frame.S, 40)) / frame.log_probability_error
    assert (np.abs(z[frame.reliable]) < 4.5).all()


def test_histograms_give_the_estimates_of_their_samples(tmp_path):
    runs = ld.read_runs(write_coins(tmp_path, "histograms", [40])[0])
    samples = [
        ld.Run(40, r.q, np.repeat(r.values, r.counts.astype(int)), stated_inefficiency=1)
        for r in runs
    ]
    binned, plain = (ld.reweight(group).scgf([-1, 0.7]) for group in (runs, samples))
    np.testing.assert_allclose([binned.value, binned.error], [plain.value, plain.error], rtol=1e-6)
    slow = analyze([replace(run, stated_inefficiency=4) for run in runs], [-1, 0.7])
    np.testing.assert_allclose(slow.scgf[40].error, 2 * binned.error, rtol=1e-6)
    assert "stated inefficiency" in repr(slow) and "independent" not in repr(slow)
    assert "assume independent" in repr(analyze(runs, [0]))


def test_windows_on_an_angle(tmp_path):
    runs = ld.read_runs(write_angles(tmp_path), period=360, temperature=300, kB=0.002)
    found = analyze(runs)
    assert not found.notices and found.finite_size().reliable.mean() > 0.8
    assert_covers(frame := found.distribution(), log_angles(frame.S), 0.95)
    values = np.concatenate([run.values for run in runs])
    distance = (values - np.arange(-180, 180, 20)[:, None] + 180) % 360 - 180
    theirs = pymbar_f(-0.01 * distance**2 / 2, [1000] * len(runs))
    ours = found.ensembles[1].f[[found.ensembles[1].runs.index(run) for run in runs]]
    np.testing.assert_allclose(ours - ours[0], theirs, atol=1e-4)


def test_speed_and_scale():
    """S is normal with variance N, so that with s = S/N^(3/4) the speed is N^(1/2)."""
    rng, sizes = np.random.default_rng(1), (16, 36, 81, 256)
    biases = [(n, x / n**0.25) for n in sizes for x in np.linspace(-1.5, 1.5, 9)]
    runs = [ld.Run(n, q, rng.normal(q * n, n**0.5, 1000)) for n, q in biases]
    found = analyze(runs, speed=0.5, scale=0.75)
    table = found.finite_size()
    assert (
        table.reliable.mean() > 0.8 and table.q.max() > 1.2 and "speeds 4, 6, 9, 16" in repr(found)
    )
    assert (np.abs(table.scgf - table.q**2 / 2) <= 4 * table.scgf_error)[table.reliable].all()
    for rate in found.rates:
        miss = np.abs(rate.value - rate.s**2 / 2)[rate.reliable]
        assert (
            miss.size > 20
            and (miss <= 4 * (rate.curve_error + rate.s_error**2)[rate.reliable]).all()
        )


def test_speed_and_scale_about_a_reference_other_than_0():
    """The same law, seen from q = 2. There q stands for the bias 2 + (q - 2)/N^(1/4) on S."""
    rng, sizes = np.random.default_rng(1), (16, 36, 81, 256)
    shifts = [(n, x / n**0.25) for n in sizes for x in np.linspace(-1.5, 1.5, 9)]
    runs = [ld.Run(n, 2 + shift, rng.normal(shift * n, n**0.5, 1000)) for n, shift in shifts]
    found = analyze(runs, reference_q=2, speed=0.5, scale=0.75)
    for table in (found.finite_size(), found.limit()):
        assert table.reliable.mean() > 0.8 and table.q.min() < 0.8 and table.q.max() > 3.2
        table, shift = table[table.reliable], table.q[table.reliable] - 2
        assert (np.abs(table.scgf - shift**2 / 2) <= 4 * table.scgf_error).all()
        assert (np.abs(table["mean"] - shift) <= 4 * table.mean_error).all()
    assert np.allclose(found.diagnostics.q, 2 + (found.limit().q - 2) / 4)


def test_under_another_scale_q_stays_a_slope_though_no_run_is_near_0():
    rng = np.random.default_rng(1)
    runs = [ld.Run(80, k / 80, 80 * rng.normal(80 * k, 80**0.5, 2000)) for k in (0.4, 0.5, 0.6)]
    found = analyze(runs, q=[0.5], scale=2)
    assert found.mean[80].reliable.all() and not found.scgf[80].reliable.any()
    assert abs(found.mean[80].value - 0.5) < 4 * found.mean[80].error


def test_the_report_of_one_size_leads_with_the_distribution(tmp_path, capsys):
    flags = ["--period", "360", "--temperature", "300", "--kB", "0.002", "--out", str(tmp_path)]
    assert main(["analyze", str(write_angles(tmp_path)), *flags]) == 0
    frame = pd.read_csv(tmp_path / "distribution.csv")
    assert frame.columns[-1] == "reason"
    assert_covers(frame, log_angles(frame.S), 0.95)
    page, printed = (tmp_path / "report.html").read_text("utf-8"), capsys.readouterr().out
    assert page.split("<h2")[1].partition(">")[2].startswith("Distribution")
    for said in ("-20.dat: column 2", "rows 1-1000", "window at S = -20 with k = 0.01 kT"):
        assert said in page and said in printed


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_report_over_sizes(tmp_path, kind):
    table, _ = write_coins(tmp_path, kind, SIZES)
    assert main(["analyze", str(table), "--out", str(tmp_path)]) == 0
    rate = pd.read_csv(tmp_path / "rate_function.csv").query("reliable and method == 'direct'")
    assert len(rate) > 20 and (abs(rate.rate - coin_rate(rate.s)) < 4 * rate.rate_error).all()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("assume independent samples" in page) == (kind == "histograms")
