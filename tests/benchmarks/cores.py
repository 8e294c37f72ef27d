"""Two cores against one, and the announced time against the real one. Both are wall times."""

import time

import numpy as np

import ldcore as ld
from ldcore.sampling.progress import estimate_seconds
from ldcore.sampling.simulate import exponential_tasks, flat_tasks
from ldcore.sampling.workers import run_tasks
from tests.benchmarks.measure import table


def run():
    graph, total = ld.models.ErdosRenyi(2), ld.models.FunctionModel(np.sum)
    jobs = {
        "`simulate`, graphs": exponential_tasks(graph, [50, 100], ld.paper.GRAPH_BIASES, 1000, 1),
        "`simulate_flat`, graphs": flat_tasks(graph, [50, 100, 150, 200], 60_000, 1),
        "`simulate`, a Python function": exponential_tasks(total, [10, 20], range(-3, 4), 1000, 1),
    }
    rows = []
    for name, tasks in jobs.items():
        run_tasks(tasks[:2], None, 2, None, False)  # compiles, and starts the processes
        seconds, samples = [], []
        for cores in (1, 2):
            start = time.perf_counter()
            runs = run_tasks(tasks, None, cores, None, False)
            seconds.append(time.perf_counter() - start)
            samples.append(np.concatenate([run.values for run in runs]))
        assert np.array_equal(*samples)
        rows.append([name, *seconds, seconds[0] / seconds[1], estimate_seconds(tasks, 2)])
    return table(["work", "one core, s", "two cores, s", "gain", "estimate for two, s"], rows)
