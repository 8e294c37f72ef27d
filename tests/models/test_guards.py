"""The guards on a user's model judge alike, whatever the unit, the offset and the sign of S."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ldcore as ld
from ldcore.models import FunctionModel, MoveModel
from ldcore.sampling.snapshot import Snapshot

SIZE = 10


def in_any_unit(test):
    """S becomes unit * (S + offset)."""
    units = st.builds(lambda sign, k: sign * 10.0**k, st.sampled_from([1, -1]), st.floats(-12, 12))
    test = given(unit=units, offset=st.sampled_from([0, 1e10, -1e10, -SIZE / 2]))(test)
    for unit, offset in itertools.product([1e-12, -1e12], [0, 1e10]):
        test = example(unit=unit, offset=offset)(test)
    return settings(max_examples=12)(test)


def walk(model, unit, moves=2000):
    chain = model.chain(SIZE, np.random.default_rng(1))
    chain.advance(moves // SIZE, SIZE, 0.5 / unit)
    return chain


def steps(unit, offset, claimed=1.0, returned=1.0):
    """Numbers between 0 and 1, in that unit and about that offset. An undo subtracts the step."""

    def move(x, S, rng):
        i = int(rng.random() * SIZE)
        step = unit * (offset / SIZE + rng.random()) - x[i]
        x[i] += step
        return S + claimed * step, 0.0, (i, step)

    def undo(x, token):
        x[token[0]] -= returned * token[1]

    return MoveModel(lambda n, rng: unit * (offset / SIZE + rng.random(n)), np.sum, move, undo)


@in_any_unit
def test_sound_moves_pass_for_all_their_rounding(unit, offset):
    snapshot = Snapshot.take(model := steps(unit, offset), SIZE)
    assert snapshot.confirms(walk(model, unit, moves=20_000).witnesses())


@in_any_unit
def test_a_wrong_account_of_s_is_refused(unit, offset):
    with pytest.raises(ld.InputError, match="by their account"):
        walk(steps(unit, offset, claimed=1.05), unit)


@in_any_unit
def test_an_undo_that_falls_short_is_refused(unit, offset):
    with pytest.raises(ld.InputError, match="undo must leave"):
        steps(unit, offset, returned=0.99).probe(SIZE)


def test_single_precision_is_not_taken_for_a_wrong_account():
    sound = steps(1.0, 100.0)
    model = replace(sound, start=lambda n, rng: sound.start(n, rng).astype(np.float32))
    assert len(walk(model, 1.0).witnesses()[0]) > 8


@in_any_unit
@pytest.mark.parametrize("after", [0, 100])
def test_a_function_with_noise_of_its_own_is_refused(after, unit, offset):
    calls, noise = itertools.count(), np.random.default_rng(1)

    def noisy(u):
        return unit * (offset + u.sum() + 0.01 * noise.random() * (next(calls) >= after))

    with pytest.raises(ld.InputError, match="not deterministic"):
        FunctionModel(noisy).probe(SIZE)
        walk(FunctionModel(noisy), unit)


@in_any_unit
def test_a_sum_in_any_order_is_deterministic_enough(unit, offset):
    order = np.random.default_rng(1)
    model = FunctionModel(lambda u: unit * sum(order.permutation(u), start=offset))
    assert len(model.probe(SIZE)) == 8
    assert len(walk(model, unit).witnesses()[0]) > 8


@in_any_unit
def test_witnesses_see_a_small_edit_in_a_tail(unit, offset):
    def model(bonus):
        return FunctionModel(lambda u: unit * (offset + u.sum() + bonus * (u.sum() > 7)))

    witnesses = walk(model(0), unit).witnesses()
    assert Snapshot.take(model(0), SIZE).confirms(witnesses)
    assert not Snapshot.take(model(0.001), SIZE).confirms(witnesses)


def test_witnesses_see_an_edit_where_s_is_tiny():
    states = np.array([[1e-30], [0.5], [0.9]])
    snapshot = Snapshot.take(FunctionModel(lambda u: u[0] + 1e-33), 1)
    assert not snapshot.confirms((states, states[:, 0]))


@in_any_unit
def test_a_copy_that_gives_other_values_is_refused(unit, offset):
    def copy(shift):
        here, there = (
            Snapshot.take(FunctionModel(lambda u, x=x: unit * (offset + u.sum() + x)), SIZE)
            for x in (0, shift)
        )
        return replace(here, packed=there.packed, model=None)

    assert len(copy(0).draw(SIZE, 0.0, 3, np.random.default_rng(1))) == 3
    with pytest.raises(ld.InputError, match="other values on a worker"):
        copy(0.001).draw(SIZE, 0.0, 3, np.random.default_rng(1))
