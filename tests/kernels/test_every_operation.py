"""What must hold for each operation that the generator defines, whatever it computes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import twocenter as tc
from twocenter.generator.operations import OPERATIONS
from twocenter.kernels import batch
from twocenter.kernels.native import ffi
from twocenter.kernels.rotator import rotator_of

KERNELS = {
    "blocks": [
        rotator_of(tc.SlaterKoster("sp", "sp")),
        rotator_of(tc.SlaterKoster("spdf", "spdf", "cubic")),
        rotator_of(tc.SlaterKoster("ihgfdps", "spdfghi", "e3nn")),
    ],
    "tensors": [
        rotator_of(tc.Repulsion("sp", "sp")),
        rotator_of(tc.Repulsion("spd", "s")),
        rotator_of(tc.Repulsion("df", "ps", "abab", "cubic")),
        rotator_of(tc.Repulsion("fdps", "f", "abbb")),
        rotator_of(tc.TensorOperator("sp", "d", 4, "e3nn")),
    ],
    "fock": [
        rotator_of(tc.Repulsion("s", "s")).fock,
        rotator_of(tc.Repulsion("sp", "sp")).fock,
        rotator_of(tc.Repulsion("df", "ps", "abbb", "cubic")).fock,
    ],
}
CASES = [
    pytest.param(operation, kernel, id=f"{operation.name} of {kernel.plan.shape}")
    for operation in OPERATIONS
    if not operation.only_exported
    for family in operation.families
    for kernel in KERNELS.get(family, ())
]


def run(operation, kernel, arrays, path=None, **options):
    if path == "cuda":  # where that fixture diverts the calls
        return [kernel.run(operation.name, tuple(arrays), (), None, 1)]
    return batch.run_carefully(kernel.bind(operation.name, len(arrays)), arrays, ffi.NULL, options.get("out"), 1)


def inputs_of(operation, kernel, n, rng):
    required = [port for port in operation.inputs if not port.is_optional]
    return [rng.normal(size=(n, *each.shape)) for each in kernel.bind(operation.name, len(required)).inputs]


@pytest.mark.parametrize(("operation", "kernel"), CASES)
def test_a_bond_gets_the_same_bits_in_a_batch_of_any_length(path, rng, operation, kernel):
    arrays = inputs_of(operation, kernel, 19, rng)
    whole = run(operation, kernel, arrays, path)
    for n in (1, 2, 3, 5, 7, 9):
        parts = run(operation, kernel, [each[-n:].copy() for each in arrays], path)
        for part, expected in zip(parts, whole, strict=True):
            assert_array_equal(part, expected[-n:])


@pytest.mark.parametrize(("operation", "kernel"), CASES)
def test_steps_and_streaming_change_no_bit(cpu_path, rng, monkeypatch, operation, kernel):
    arrays = inputs_of(operation, kernel, 300, rng)
    expected = run(operation, kernel, arrays)
    monkeypatch.setattr(batch, "_ALONE", 1)
    monkeypatch.setattr(batch, "_STREAMED", 1)
    for result, wanted in zip(run(operation, kernel, arrays, out=np.empty_like(expected[0])), expected, strict=True):
        assert_array_equal(result, wanted)


@pytest.mark.parametrize(("operation", "kernel"), CASES)
def test_a_nan_in_any_input_is_named(path, rng, operation, kernel):
    for place in range(len(inputs_of(operation, kernel, 1, rng))):
        for n in (3, 11):
            arrays = inputs_of(operation, kernel, n, rng)
            row = arrays[place].reshape(n, -1)[n - 2]
            row[rng.integers(len(row))] = np.nan
            with pytest.raises(ValueError, match=f"at index {n - 2} "):
                run(operation, kernel, arrays, path)


@pytest.mark.parametrize(("operation", "kernel"), CASES)
def test_python_checks_the_shapes_of_the_definitions(operation, kernel):
    call = kernel.bind(operation.name, len(operation.inputs))
    axes = {"xyz": (3,), "integrals": (kernel.plan.numbers["integrals"],), "block": kernel.plan.shape}
    expected = [sum(map(axes.get, port.shape), ()) for port in operation.inputs + operation.outputs]
    assert [*(each.shape for each in call.inputs), *call.shapes] == expected
