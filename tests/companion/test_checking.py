import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from ldcore.companion.course import checking
from ldcore.companion.notebook import check
from ldcore.exceptions import InputError


@pytest.fixture(autouse=True)
def answers(tmp_path, monkeypatch):
    (tmp_path / "chapter.toml").write_text(
        '[ex-one]\nvalue = 0.4246\ntolerance = 1e-3\nhint = "Think."\n'
        'mistakes = [{ value = 2.5, tolerance = 0.1, hint = "Normalise." }]\n'
        "[ex-two]\nvalue = [3, 40]\ntolerance = [0.1, 2]\n"
    )
    monkeypatch.setattr(checking, "ANSWERS", tmp_path)


def objection(*arguments):
    with pytest.raises(AssertionError) as error:
        check(*arguments)
    return str(error.value)


def test_right_and_missing_answers_pass(capsys):
    check(0.425, "ex-one")
    check((3.05, 41), "ex-two")
    check(1.0, 1.05, tolerance=0.1)
    check(None, "ex-one")
    assert capsys.readouterr().out == "Correct.\n" * 3 + "Not answered yet.\n"


@pytest.mark.parametrize("expected", [("ex-one",), (0.4246, 1e-3)])
def test_a_message_tells_neither_distance_nor_direction(expected):
    messages = {objection(guess, *expected) for guess in (0, -7, 0.42, 0.43, 1e9)}
    assert len(messages) == 1
    assert not re.search(r"\d", messages.pop())


@pytest.mark.parametrize(
    ("answer", "label", "words"),
    [
        (2.45, "ex-one", "Normalise"),
        (-0.4246, "ex-one", "sign"),
        (0.4246 / np.log(10), "ex-one", "base"),
        (np.nan, "ex-one", "not finite"),
        ("many", "ex-one", "numbers only"),
        (3, "ex-two", "should be 2 numbers, and has 1"),
        ([0.4246] * 2, "ex-one", "should be one number"),
        ([], "ex-one", "should be one number"),
        (np.array([0.4246 + 1j]), "ex-one", "real numbers only"),
        ([3, 50], "ex-two", "1 of 2"),
    ],
)
def test_mistakes_are_named(answer, label, words):
    assert words in objection(answer, label)


WRAPPINGS = [
    list,
    tuple,
    np.array,
    np.vstack,
    np.complex128,
    pd.Series,
    pd.DataFrame,
    pd.array,
    iter,
]
WRAPPINGS += [lambda xs: [np.array([xs[0]]), *xs[1:]], lambda xs: dict(enumerate(xs)).values()]


@pytest.mark.parametrize("wrap", WRAPPINGS)
def test_any_wrapping_is_accepted(wrap, capsys):
    check(wrap([0.425]), "ex-one")
    check(wrap([3.0, 40.0]), "ex-two")
    assert capsys.readouterr().out == "Correct.\n" * 2
    assert "Think" in objection(wrap([0.5]), "ex-one")


@pytest.mark.parametrize("kind", [np.float32, np.longdouble, np.array, Fraction, Decimal])
def test_any_kind_of_number_is_accepted(kind, capsys):
    check(kind(0.425), "ex-one")
    assert capsys.readouterr().out == "Correct.\n"


@pytest.mark.parametrize("gap", [None, ...])
def test_a_half_finished_answer_is_called_so(gap, capsys):
    check([3, gap], "ex-two")
    check(np.array([gap, gap]), "ex-two")
    assert capsys.readouterr().out == "Not answered yet: 1 of 2 entries.\nNot answered yet.\n"


def test_a_notebook_shows_the_hint_alone(tmp_path):
    code = "from ldcore.companion.notebook import check; check(-1, 1)"
    command = [sys.executable, "-m", "IPython", f"--ipython-dir={tmp_path}", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and done.stdout.strip().endswith("Not yet. Check the sign.")
    assert "Traceback" not in done.stdout + done.stderr


def test_an_unknown_label_is_refused_even_before_it_is_answered():
    with pytest.raises(InputError, match="ex-three"):
        check(None, "ex-three")
