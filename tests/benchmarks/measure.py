"""Clocks, fresh processes and Markdown tables."""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_CHILD = """
import pickle, pathlib, sys
path = pathlib.Path(sys.argv[1])
function, arguments = pickle.loads(path.read_bytes())
path.write_bytes(pickle.dumps(function(*arguments)))
"""


def timed(function, *arguments, budget=0.0):
    """The least CPU seconds of a call, repeated for `budget` seconds; and its result."""
    times = []
    while not times or sum(times) < budget:
        start = time.process_time()
        result = function(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


def in_fresh_process(function, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((function, arguments)))
        subprocess.run([sys.executable, "-c", _CHILD, path], cwd=ROOT, check=True)
        return pickle.loads(path.read_bytes())


def megabytes(field):
    """VmRSS, the memory in use, or VmHWM, its peak. NaN except on Linux."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def number(value, digits=3):
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if rounded >= 10 ** (digits - 1) else f"{rounded:#.{digits}g}"


def table(header, rows):
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    cells = ([number(c) if isinstance(c, float) else str(c) for c in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
