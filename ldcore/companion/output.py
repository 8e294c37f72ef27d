"""Output folders. Their files change together or not at all, and nobody's work is overwritten."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ldcore.exceptions import InputError
from ldcore.files import replace

MANIFEST = ".ldcore-files"
"""Lists what `install` wrote in a folder: on each line, a checksum and a relative path."""


def claim(out: Path, names: Iterable[str] = (), inputs: Collection[Path] = ()) -> None:
    """Refuse, before the work, a folder that cannot take files of these `names`.

    Nor may one of them take the place of one of the `inputs`, under any name or link.
    """
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    try:
        _scratch(nearest, "trial").rmdir()  # on Windows, os.access calls every folder writable
    except OSError as error:
        cause = error.strerror if nearest.is_dir() else f"{nearest} is not a folder"
        raise InputError(f"cannot write to {out}: {cause}. Choose another --out.") from None
    for target in (out / name for name in names if (out / name).exists()):
        if target.is_dir():
            raise InputError(f"{target} is a folder, where a file should go. Choose another --out.")
        if same := [path for path in inputs if path.exists() and target.samefile(path)]:
            raise InputError(f"{target} would overwrite the input {same[0]}. Choose another --out.")


@contextmanager
def replacing(out: Path, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files move to `out`, and the `stale` go."""
    created = [path for path in (out, *out.absolute().parents) if not path.exists()]
    out.mkdir(parents=True, exist_ok=True)
    new = _scratch(out, "unfinished")
    try:
        yield new
        _swap(new, out, stale)
    finally:
        shutil.rmtree(new, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # it holds the results
                path.rmdir()


def install(new: Path, out: Path) -> list[str]:
    """Copy the files of `new` into `out`, and remove what an earlier call left there.

    Returns:
        The files that were not copied, because `out` holds an edited or foreign file of that name.
    """
    fresh, earlier = {(_checksum(new / name), name) for name in _files(new)}, _read_manifest(out)
    either = earlier | fresh
    kept = sorted(name for _, name in fresh if _foreign(out, name, either))
    ours = {name for _, name in earlier if not _foreign(out, name, earlier)}
    stale = [name for name in ours if (out / name).resolve().is_relative_to(out.resolve())]
    with replacing(out, stale) as stage:
        shutil.copytree(new, stage, dirs_exist_ok=True)
        for name in kept:
            (stage / name).unlink()
        _write_manifest(stage, fresh)
    return kept


def edited(out: Path) -> list[str]:
    """The files that `install` wrote in `out` and that have been changed since."""
    written = _read_manifest(out)
    return sorted({name for _, name in written if _foreign(out, name, written)})


def amend(out: Path, contents: Mapping[Path, bytes]) -> None:
    """Write files in `out` as if `install` had, leaving alone those that are someone else's."""
    written = _read_manifest(out)
    with replacing(out) as stage:
        for path, content in contents.items():
            if not _foreign(out, name := path.relative_to(out).as_posix(), written):
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).write_bytes(content)
                written.add((_checksum(stage / name), name))
        _write_manifest(stage, written)


def _swap(new: Path, out: Path, stale: Iterable[str]) -> None:
    """Move the earlier files aside and the new ones in. If one move fails, undo all."""
    old, names = _scratch(out, "earlier"), _files(new)
    earlier = [name for name in sorted({*names, *stale}) if os.path.lexists(out / name)]
    moves = [(out / name, old / name) for name in earlier]
    moves += [(new / name, out / name) for name in names]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            replace(target, source)
        shutil.rmtree(old)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _scratch(folder: Path, purpose: str) -> Path:
    """A new hidden folder. On Windows, files from one of `tempfile` would stay private."""
    (path := folder / f".{purpose}-{uuid.uuid4().hex[:8]}").mkdir()
    return path


def _files(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _foreign(out: Path, name: str, ours: set[tuple[str, str]]) -> bool:
    path = out / name
    return path.exists() and not (path.is_file() and (_checksum(path), name) in ours)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_manifest(out: Path) -> set[tuple[str, str]]:
    path = out / MANIFEST
    lines = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    return {line.partition("  ")[::2] for line in lines if line}


def _write_manifest(folder: Path, files: Iterable[tuple[str, str]]) -> None:
    lines = (f"{checksum}  {name}\n" for checksum, name in sorted(files))
    (folder / MANIFEST).write_text("".join(lines), encoding="utf-8")
