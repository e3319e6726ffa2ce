"""Tensor operators in the export, against Python's."""

import ctypes

import numpy as np
import pytest
from exported import BAD_ARGUMENT, BAD_BOND, BOND, Library, filled
from numpy.testing import assert_allclose

import twocenter as tc


@pytest.fixture(scope="module")
def library(export, tmp_path_factory):
    return Library(export("operators"), tmp_path_factory.mktemp("operators"))


def up_to_quadrupoles(a, b, convention):
    return [tc.SlaterKoster(a, b, convention), *(tc.TensorOperator(a, b, rank, convention) for rank in (1, 2))]


@pytest.mark.parametrize("shells", [("sp", "sp"), ("ds", "f")])
def test_one_call_gives_overlap_dipole_and_quadrupole_and_one_their_force(library, rng, shells):
    kernels = up_to_quadrupoles(*shells, "e3nn")
    radial = [rng.normal(size=(2, len(kernel.labels))) for kernel in kernels]
    (integrals, slopes), (rows, columns) = np.hstack(radial), kernels[0].shape
    handle = library.handle("multipole", *shells, 0, 2)

    matrix = np.zeros((rows + 2, columns + 3, 9))  # the components run fastest, as in tblite
    corner, strides = matrix[2:, 3:], (1, 9 * (columns + 3), 9)
    assert library("multipole_one_block", handle, BOND, integrals, corner, *strides) == 0
    blocks = [kernel.blocks(BOND, own[0]) for kernel, own in zip(kernels, radial, strict=True)]
    assert_allclose(corner.transpose(2, 0, 1), np.concatenate([blocks[0][None], *blocks[1:]]), rtol=0, atol=1e-13)
    assert np.count_nonzero(matrix) == np.count_nonzero(corner)

    force = np.zeros(3)
    assert library("multipole_one_contract", handle, BOND, corner, integrals, slopes, force, *strides) == 0
    parts = (kernel.contract(BOND, weights, *own) for kernel, weights, own in zip(kernels, blocks, radial, strict=True))
    assert_allclose(force, sum(parts), rtol=1e-13)


def test_labels_and_failures(library):
    handle, operator = library.handle("multipole", "ds", "f", 4, 4), tc.TensorOperator("ds", "f", 4)
    library.c.twoc_multipole_label.restype = ctypes.c_char_p
    assert tuple(library("multipole_label", handle, k).decode() for k in range(len(operator.labels))) == operator.labels
    integrals, blocks = np.ones(len(operator.labels)), np.zeros(operator.shape)
    assert library("multipole_one_block", handle, np.zeros(3), integrals, blocks, 42, 7, 1) == BAD_BOND
    assert library("multipole_init", handle, "ds", "f", 1, 1) == BAD_ARGUMENT
    assert library("multipole_one_block", handle, BOND, integrals, blocks, 42, 7, 1) == BAD_ARGUMENT
    assert not blocks.any()


@pytest.mark.needs("gfortran")
def test_fortran_has_the_components_first(export, shell, tmp_path):
    (tmp_path / "host.f90").write_text("""
        program host
          use the_longest_prefix_there_twocenter, init => the_longest_prefix_there_multipole_init, &
            one => the_longest_prefix_there_multipole_one_block, many => the_longest_prefix_there_multipole_blocks
          type(the_longest_prefix_there_multipole) :: multipole
          real(8) :: bond(3, 1) = reshape(sin([1d0, 2d0, 3d0]), [3, 1]), integrals(2, 1) = reshape([2, 3], [2, 1])
          real(8) :: matrix(4, 2, 2) = 0, blocks(4, 1, 1, 1)
          call init(multipole, "s", "s", 0, 1)
          call one(multipole, bond(:, 1), integrals(:, 1), matrix(:, 1:1, 2:2))
          call many(multipole, bond, integrals, blocks)
          print '(4es25.16)', matrix(:, 1, 2), blocks
        end program
    """)
    shell(f"cc -c {export('s')}/twocenter.c -o kernels.o && gfortran {export('s')}/twocenter.f90 host.f90 kernels.o")
    bond = filled((3,), 1)
    assert_allclose(np.loadtxt(shell("./a.out").splitlines()), [[2, *3 * bond / np.linalg.norm(bond)]] * 2, atol=1e-14)
