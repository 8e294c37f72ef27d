"""Absurd sizes are refused at once, before any memory is asked for."""

import subprocess
import sys

import pytest

PROGRAM = """
import resource, numpy as np, ldcore as ld
from ldcore.models import *
from ldcore.models import graph_chain, graph_law, day_chain
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
rng, many = np.random.default_rng(1), np.broadcast_to(0.5, 10**7)
calls = [
    lambda: ErdosRenyi(2).log_pmf(10**6),
    lambda: PersistentWeather().log_pmf(10**6),
    lambda: ErdosRenyi(2).mean(many),
    lambda: ErdosRenyi(5000).chain(10**5, rng),
    lambda: ld.simulate(FunctionModel(sum, dimension=lambda n: n**3), [10**4], [1]),
    lambda: FunctionModel(sum, dimension=1e12).chain(3, rng),
    lambda: MoveModel(*[sum] * 4, sweep=1e15).sweep_length(3),
    lambda: MoveModel(*[sum] * 4, sweep=3).check_moves(3, n=1e12),
]
for model in Binomial(), ErdosRenyi(2), PersistentWeather():
    calls += [
        lambda model=model: model.log_pmf(10**9),
        lambda model=model: model.chain(10**9, rng),
        lambda model=model: model.finite_rate(0.5, 1e9),
        lambda model=model: model.finite_mean(0.5, 10**9),
        lambda model=model: model.finite_scgf(many, 100),
        lambda model=model: model.biased_pmf(many, 100),
    ]
for call in calls:
    try:
        call()
        print("accepted")
    except ld.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the memory as Linux does")
def test_the_models_state_their_limits_under_a_cap_on_memory():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    refusals = done.stdout.splitlines()
    assert len(refusals) == 26 and all("over the limit of" in line for line in refusals)
