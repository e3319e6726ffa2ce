"""The array back end on NumPy's arrays, against the compiled kernels."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.autodiff.kernels import array_code, kernel_of, key_of
from twocenter.generator.backends.python.printer import print_function
from twocenter.generator.layouts.conventions import CONVENTIONS
from twocenter.generator.layouts.forms import HARMONIC
from twocenter.generator.layouts.plan import FOCK, TWIN
from twocenter.generator.layouts.shells import KINDS
from twocenter.kernels.constants import forms
from twocenter.kernels.rotator import rotator_of

CUSTOM = {"p": ["px", "-py", "pz"], 2: [0, 1, (-1, -1), 2, -2]}


def check(kernel, rng, vectors=None):
    vectors = np.vstack([reference.hard_directions(), rng.normal(size=(5, 3))]) if vectors is None else vectors
    integrals = rng.uniform(-1, 1, (len(vectors), len(kernel.labels)))
    assert_allclose(
        array_code(key_of(kernel))(vectors, integrals), kernel.blocks(vectors, integrals), rtol=0, atol=1e-13
    )


def shells_of(convention, highest):
    return range(1 + min(highest, (isinstance(convention, str) and CONVENTIONS[convention].lmax) or highest))


@pytest.mark.parametrize("convention", [*CONVENTIONS, CUSTOM], ids=str)
def test_blocks_to_i_in_every_convention(rng, convention):
    check(tc.SlaterKoster(shells := shells_of(convention, 6), shells[::-1], convention), rng)


@pytest.mark.parametrize("convention", [*CONVENTIONS, CUSTOM], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_tensors_to_f_in_every_convention(rng, convention, kind):
    shells = shells_of(convention, 3)
    check(tc.Repulsion(shells if convention == "standard" else shells[1::2], shells[:-3:-1], kind, convention), rng)


@pytest.mark.parametrize("convention", ["standard", "cubic", "e3nn", CUSTOM], ids=str)
@pytest.mark.parametrize("rank", [1, 4])
def test_operators_to_f(rng, convention, rank):
    check(tc.TensorOperator("sf", "pd", rank, convention), rng)


@given(*[st.lists(st.integers(0, 4), min_size=1, max_size=5)] * 2)
def test_any_shells(a, b):
    check(tc.SlaterKoster(a, b), np.random.default_rng(0))


@given(*[st.lists(st.integers(0, 2), min_size=1, max_size=3)] * 2, st.sampled_from(KINDS))
def test_any_shells_of_a_tensor(a, b, kind):
    check(tc.Repulsion(a, b, kind), np.random.default_rng(0))


def test_bonds_of_any_length(rng):
    check(tc.SlaterKoster("spdf", "spdf"), rng, np.outer([1e-300, 1e-160, 1e160, 1e307], [1, -2, 2]))


def test_a_key_holds_the_kernel():
    for kernel in (tc.SlaterKoster(np.array([1, 2]), "sds*", CUSTOM), tc.Repulsion("p", "d", "abab", CUSTOM)):
        assert repr(kernel_of(key_of(kernel))) == repr(kernel)


def test_it_needs_no_sympy():
    script = """
import sys, numpy, twocenter as tc
from twocenter.autodiff.kernels import array_code, key_of
array_code(key_of(tc.Repulsion("p", "s")))(numpy.ones(3), numpy.ones(2))
print({"sympy", "jinja2"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def spoiled_forms(field, value):
    """The forms, with one field changed in the last term of the harmonics of degree 2."""
    terms = forms()[HARMONIC, 2].copy()
    terms[field][-1] = value
    return forms() | {(HARMONIC, 2): terms}


def test_the_printer_refuses_what_it_cannot_print():
    plan = rotator_of(tc.SlaterKoster("p", "p")).plan
    for message, arguments in [
        ("an identifier", ("two words", plan, forms())),
        ("a plan of fock", ("f", plan._replace(family=FOCK), forms())),
        ("the part 'twin'", ("f", plan._replace(parts={**plan.parts, TWIN: TWIN.table(0, 1)}), forms())),
        ("the harmonic 3 as one of degree 2", ("f", plan, spoiled_forms("target", 3))),
        ("reads the axis 3", ("f", plan, spoiled_forms("second", 3))),
        ("not finite", ("f", plan, spoiled_forms("factor", np.inf))),
    ]:
        with pytest.raises(ValueError, match=message):
            print_function(*arguments)
