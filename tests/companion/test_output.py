"""Filling an output folder."""

import os
from itertools import count

import pytest

from ldcore.companion.output import MANIFEST, amend, edited, install


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_only_our_own_unedited_files_are_replaced_or_removed(tmp_path):
    out = tmp_path / "out"
    first = dict.fromkeys(["a/new  one", "a/stale", "edited", "edited and stale"], "1")
    assert install(fill(tmp_path / "first", first), out) == []
    mine = dict.fromkeys(["edited", "edited and stale", "clash", "a/extra"], "mine")
    fill(out, mine)
    assert edited(out) == ["edited", "edited and stale"]

    second = fill(tmp_path / "second", dict.fromkeys(["a/new  one", "edited", "clash"], "2"))
    for _ in range(2):
        assert install(second, out) == ["clash", "edited"]
        assert contents(out) == {"a/new  one": "2", **mine}


def test_an_amendment_is_ours_and_goes_with_the_next_version(tmp_path):
    out, new = tmp_path / "out", fill(tmp_path / "new", {"page": "1", "edited": "1"})
    install(new, out)
    fill(out, {"edited": "mine"})
    amend(out, {out / name: b"2" for name in ("page", "edited", "book")})
    assert contents(out) == {"page": "2", "edited": "mine", "book": "2"}
    assert install(new, out) == ["edited"]
    assert contents(out) == {"page": "1", "edited": "mine"}


@pytest.mark.parametrize("moves", range(8))
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])  # as for an open file
def test_an_interrupted_copy_changes_nothing(tmp_path, monkeypatch, moves, fault):
    out = tmp_path / "out"
    old, new = (fill(tmp_path / v, dict.fromkeys(["a", "b/c", v], v)) for v in "12")
    install(old, out)
    replace, calls = os.replace, count()

    def replace_some(source, target):
        if next(calls) == moves:
            raise fault
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(fault):
        patch.setattr(os, "replace", replace_some)
        install(new, out)
    assert contents(out) == contents(old) and not edited(out)
    assert install(new, out) == []
    assert contents(out) == contents(new)
    assert [path.name for path in out.glob(".*")] == [MANIFEST]
