"""Writing files so that an interruption never leaves half of one."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_IN_USE = (5, 32)
"""Windows' errors for a file that is open elsewhere."""


def replace(source: Path, target: Path) -> None:
    """`os.replace`, with a second's patience: Windows cannot move a file that is being read."""
    for left in reversed(range(20)):
        try:
            os.replace(source, target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if not left:
                cause = f"{target.name} cannot be replaced. Close it in other programs"
                raise PermissionError(f"{cause}: {error}") from None
            time.sleep(0.05)


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path beside `target`, and move it into place if the block succeeds."""
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
