import doctest

import diatomic
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from twocenter.generator.layouts import fock, tensors
from twocenter.generator.layouts.bond_frame import BondFrame, RepulsionFrame, Symmetry
from twocenter.generator.layouts.conventions import CONVENTIONS
from twocenter.kernels.angular import standard_to_convention
from twocenter.kernels.constants import repulsion_factors
from twocenter.kernels.rotator import Rotator

PYSCF = CONVENTIONS["pyscf"]


@pytest.mark.parametrize("module", [tensors, fock], ids=["tensors", "fock"])
def test_the_worked_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > 0
    assert failed == 0


def rotator_of(frame):
    return Rotator(lambda: tensors.tensor_plan(frame, PYSCF), frame.count)


def integrals_of(frame, upright):
    """The independent elements of a tensor in PySCF's orbitals, for a bond along z."""
    for shells in frame.shells:
        upright = np.tensordot(upright, standard_to_convention(shells, PYSCF), (0, 0))
    return upright[tuple(frame.indices.T)]


def test_a_frame_without_symmetry_turns_pyscf_dipoles(path, rng):
    a, b = (0, 1, 2, 3), (0, 1, 1, 3)
    frame = BondFrame((a, b, [1], [0]), Symmetry(), repulsion_factors())
    rotator = rotator_of(frame)

    def dipoles(vector):
        """They are about atom A, and x, y, z is also PySCF's order of a p shell."""
        return np.moveaxis(diatomic.integrals("int1e_r", "ab", a, b, vector), 0, -1)[..., None]

    vectors = np.array([[0.6, -1.2, 1.2], [0, 0, -1.8], [1.8, 0, 0]])
    integrals, slopes = (integrals_of(frame, each) for each in diatomic.along_z(dipoles, 1.8))
    assert_allclose(rotator.run("blocks", (vectors,), (integrals,), None, 1), [*map(dipoles, vectors)], 0, 1e-12)

    weights = rng.normal(size=frame.shape)
    expected = reference.gradient(lambda vector: np.sum(weights * dipoles(vector)), vectors[0])
    assert_allclose(rotator.run("contract", (vectors[0], weights), (integrals, slopes), None, 1), expected, 0, 1e-10)


@pytest.mark.parametrize(
    ("atoms", "symmetry"),
    [("aabb", Symmetry(right=True)), ("abba", Symmetry()), ("aaaa", Symmetry(left=True, right=True, sides=True))],
    ids=str,
)
def test_symmetries_that_no_kind_has(atoms, symmetry):
    bases = {"a": (0, 1, 2), "b": (1, 1)}
    frame = BondFrame([bases[atom] for atom in atoms], symmetry, repulsion_factors())
    vector = np.array([0.6, -1.2, 1.2])
    upright, tilted = (diatomic.integrals("int2e", atoms, *bases.values(), each) for each in ([0, 0, 1.8], vector))
    turned = rotator_of(frame).run("blocks", (vector,), (integrals_of(frame, upright),), None, 1)
    assert_allclose(turned, tilted, rtol=0, atol=1e-12)


def test_plans_that_differ_have_different_names():
    """A name picks a fused driver."""
    symmetries = [Symmetry(), Symmetry(left=True), Symmetry(right=True), Symmetry(sides=True)]
    frames = [BondFrame([[0, 1]] * 4, symmetry, repulsion_factors()) for symmetry in symmetries]
    frames.append(RepulsionFrame([0, 1], [0, 1], "aabb", repulsion_factors()))
    names = [tensors.tensor_plan(frame, PYSCF).name for frame in frames]
    assert len(set(names)) == len(frames)
    assert names[-1] == "sp_sp_aabb"


@pytest.mark.parametrize(
    ("shells", "symmetry", "message"),
    [
        ([[0], [1], [1]], Symmetry(), "expected four lists"),
        ([[0], [1], [1], []], Symmetry(), "expected four lists"),
        ([[0], [1], [1], [1]], Symmetry(left=True), "whose shells differ"),
        ([[1], [1], [0], [1]], Symmetry(right=True), "whose shells differ"),
        ([[0], [1], [1], [0]], Symmetry(sides=True), "whose shells differ"),
        ([[1]] * 4, Symmetry(left=True, sides=True), "is incomplete"),
        ([[0], [0], [4], [0]], Symmetry(), r"go up to f \(l = 3\), but got l = 4"),
        ([[3] * 7] * 4, Symmetry(), r"shape \(49, 49, 49, 49\) is past the limit"),
    ],
)
def test_an_impossible_frame_is_refused(shells, symmetry, message):
    with pytest.raises(ValueError, match=message):
        BondFrame(shells, symmetry, repulsion_factors())
