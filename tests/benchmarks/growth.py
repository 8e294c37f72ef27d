"""How the costs of a step, of an independent sample and of the exact law grow with N."""

import numpy as np

import ldcore as ld
from ldcore.models.graph_law import largest_component_law
from tests.benchmarks.measure import number, table, timed

SIZES = (100, 400, 2000, 10_000)


def run():
    rows = []
    for c in (0.5, 2.0):
        model = ld.models.ErdosRenyi(c)
        model.log_pmf(10)  # compiles
        for size in SIZES:
            largest_component_law.cache_clear()
            law_seconds, log_p = timed(model.log_pmf, size)
            chain, stride = model.chain(size, np.random.default_rng(1)), size // 4
            chain.advance(1, 30 * size, 0.0)
            records = max(2000, 4_000_000 // size)
            seconds, series = timed(chain.advance, records, stride, 0.0)
            g = max(map(ld.statistical_inefficiency, series))

            law, values = np.exp(log_p), np.arange(size + 1)
            assert abs(law.sum() - 1) < 1e-8
            assert abs(series[0].mean() - law @ values) < 5 * series[0].std() * np.sqrt(g / records)

            step, thinning = seconds / records / stride, 2 * g * stride  # as `simulate` thins
            law_cell = number(law_seconds, 2)
            sample = number(thinning / size, 2), number(1e3 * step * thinning, 2)
            rows.append([f"c = {c:g}, N = {size:,}", 1e9 * step, *sample, law_cell])
    return table(["graph", "ns a step", "sweeps a sample", "ms a sample", "exact law, s"], rows)
