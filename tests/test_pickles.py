"""Pickles hold versioned plain data, and those that a release wrote still open."""

import copy
import io
import lzma
import os
import pickle
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pickled_objects import CHAIN, contradictory_builder, numbers, objects
from toy_models import carbide

import twocenter as tc
from twocenter import pickling

COMMITS = ("3bcd8bf", "67b76aa")
needs_posix_paths = pytest.mark.skipif(os.name == "nt", reason="the released pickles hold paths of another system")


def released(commit):
    """By name: the bytes that the commit pickled, and the numbers that the object gave there."""
    return pickle.loads(lzma.decompress((Path(__file__).with_name("released") / f"{commit}.pickle.xz").read_bytes()))


def classes_named_by(data):
    named = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Watcher(io.BytesIO(data)).load()
    return {name for module, name in named if module.startswith("twocenter")}


@pytest.fixture(scope="module")
def things(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("files")), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = objects()
    calculator = tc.Calculator(found["skf"], scc=True, shell_resolved=True)
    found["TensorOperator"] = tc.TensorOperator("sp", "d", 2, "e3nn")
    found["Bonds"] = tc.Bonds(carbide(), {"C": "sp", "Ti": "d"}, 4.0, "e3nn", spins=2).padded(30, 2, 20)
    found["changed model"] = found["skf"].with_tables(onsite={"C": np.ones((4, 4))})
    found["charged system"] = calculator.get_system(carbide())
    found["system with an environment"] = found["functions"].build(carbide())
    found["turned system"] = found["toml"].build(carbide(), frames=np.eye(3)[[[1, 2, 0], [2, 0, 1]]])
    found["tabulated molecule"] = found["Basis"].build(CHAIN)
    found["small molecule"] = tc.Basis({"H": [found["Shell"]]}).build(CHAIN[:3])
    numbers(found["small molecule"])
    return found


def test_every_public_class_is_tried(things):
    classes = {name for name in tc.__all__ if name[0].isupper()} - {"AccuracyWarning"}
    assert classes_named_by(pickle.dumps(things)) == classes | {"BasisSystem"}


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_copy_gives_the_same_bits(things, protocol):
    for name, thing in things.items():
        restored = pickle.loads(pickle.dumps(thing, protocol))
        assert repr(restored) == repr(thing) or name == "calculator"
        for ours, theirs in zip(numbers(restored), numbers(thing), strict=True):
            assert_array_equal(ours, theirs, name)


def test_a_later_version_is_refused_by_name(things, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "VERSION", 2)
        stored = [pickle.dumps(thing) for thing in things.values()]
    for data in stored:
        with pytest.raises(pickle.UnpicklingError, match=r"in version 2 of the format.*reads version 1"):
            pickle.loads(data)


@pytest.mark.parametrize("name", ["skf", "Basis", "calculator", "turned system", "small molecule"])
def test_a_users_own_attributes_are_kept(things, name):
    thing = copy.copy(things[name])
    thing.version = "mine"
    assert pickle.loads(pickle.dumps(thing)).version == "mine"


@needs_posix_paths
@pytest.mark.parametrize("commit", COMMITS)
def test_released_pickles_give_the_released_numbers(commit, monkeypatch):
    # A basis that had lost its tables would make them again.
    monkeypatch.setattr("twocenter.basis.store.sample", None)
    monkeypatch.setattr(tc.RepulsionTable, "compute", None)
    stored = {name: entry for name, entry in released(commit).items() if name != "contradictory"}
    assert len(stored) == {"3bcd8bf": 11, "67b76aa": 15}[commit]
    for name, (data, expected) in stored.items():
        again = pickle.dumps(pickle.loads(data))
        assert classes_named_by(again) <= set(tc.__all__)
        for thing in map(pickle.loads, (data, again)):
            for ours, theirs in zip(numbers(thing), expected, strict=True):
                # A basis now leaves out the elements that are below its tolerance.
                assert_allclose(ours, theirs, rtol=0, atol=1e-8 if name == "Basis" else 1e-11, err_msg=name)


@needs_posix_paths
@pytest.mark.parametrize(("commit", "name"), [("3bcd8bf", "skf"), ("3bcd8bf", "toml"), ("67b76aa", "FockBuilder")])
def test_a_released_pickle_opens_in_a_process_that_has_imported_nothing(commit, name):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    data = released(commit)[name][0]
    printed = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True, check=True).stdout
    assert printed.decode().strip() == repr(pickle.loads(data))


@needs_posix_paths
@pytest.mark.parametrize("commit", COMMITS)
def test_a_released_model_names_what_it_lacks(commit):
    stored = released(commit)
    with pytest.raises(ValueError, match=r"C-C\.skf has no Spline section"):
        pickle.loads(stored["skf without a spline"][0]).build(carbide(2)[1::2]).repulsive()
    calculator = pickle.loads(stored["calculator"][0])
    calculator.set(scc=True, shell_resolved=commit == "67b76aa")
    with pytest.raises(ValueError, match="read the set again"):
        calculator.get_forces(carbide())


@needs_posix_paths
def test_a_released_model_with_hubbard_values_converges_its_charges(things):
    models = pickle.loads(released("67b76aa")["skf"][0]), things["skf"]
    ours, theirs = (tc.Calculator(model, scc=True).get_forces(carbide()) for model in models)
    assert_allclose(ours, theirs, rtol=0, atol=1e-10)


def test_a_released_builder_opens_with_tables_that_are_now_refused():
    with pytest.raises(ValueError, match="give only one of them"):
        contradictory_builder()
    data = released("67b76aa")["contradictory"][0]
    for _ in range(2):
        with pytest.warns(UserWarning, match="one of them now serves both orders"):
            builder = pickle.loads(data)
        data = pickle.dumps(builder)
    positions = [[0, 0, 0], [0, 0, 0.8]]
    ab, ba = (builder.matrix(order, positions, np.eye(2)) for order in (["A", "B"], ["B", "A"]))
    assert_allclose(ab, ba[::-1, ::-1], rtol=0, atol=1e-15)
