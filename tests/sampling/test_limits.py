"""Arguments past their limits are refused by name, before any memory goes into them."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource, numpy as np, ldcore as ld
coins, sizes, many = ld.models.Binomial(c=0), [8, 12, 16, 24], np.broadcast_to(0.5, 10**7)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 50 * 2**20,) * 2)
for call in {calls}:
    try:
        print(type(eval(call)))
    except ld.InputError as error:
        print(error)
"""

REFUSALS = {
    "ld.simulate(coins, [1e9], [0])": "sizes",
    "ld.simulate(coins, [20], [0], 1e12)": "n_samples",
    "ld.simulate(coins, sizes, [0, 1], 5e8)": "n_samples, over all runs",
    "ld.simulate(coins, [20], many)": "values of q",
    "ld.simulate(coins, [20], range(10**7))": "values of q",
    "ld.simulate_flat(coins, [1e9])": "sizes",
    "ld.simulate_flat(coins, [20], 1e15)": "sweeps",
    "ld.simulate_flat(coins, [20], lambda size: 1e15, depth=5)": "sweeps",
    "ld.simulate_flat(ld.models.FunctionModel(sum), [1e9])": "sizes",
    "ld.measure(sum, [*sizes, 1e9])": "sizes",
    "ld.measure(sum, sizes, many)": "values of s",
    "ld.measure(sum, sizes, budget=1e15)": "budget",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_huge_arguments_are_refused_under_a_cap_on_memory():
    command = [sys.executable, "-c", SCRIPT.format(calls=list(REFUSALS))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    for line, name in zip(done.stdout.splitlines(), REFUSALS.values(), strict=True):
        assert name in line and "over the limit of" in line
