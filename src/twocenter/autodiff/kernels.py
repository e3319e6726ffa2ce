"""The two routes to a block: the compiled kernels, and the array code.

A kernel here is a SlaterKoster, a Repulsion or a TensorOperator. Its key is the text of its constructor's arguments,
which stands for it in a traced graph. So a saved graph also runs in another process.
"""

from ast import literal_eval
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ..kernels.constants import forms
from ..kernels.repulsion import Repulsion
from ..kernels.rotator import rotator_of
from ..kernels.slater_koster import SlaterKoster
from ..kernels.tensor_operator import TensorOperator
from ..templates.python.runtime import Bonds, Constant

Kernel = SlaterKoster | Repulsion | TensorOperator

_LENIENT = " lenient"


def check_kernel(kernel: object) -> None:
    """Refuses anything else that a user gives as `sk`."""
    if not isinstance(kernel, (SlaterKoster, Repulsion, TensorOperator)):
        raise TypeError(
            f"got a {type(kernel).__name__} as sk; expected a twocenter.SlaterKoster, Repulsion or TensorOperator"
        )


def key_of(kernel: Kernel) -> str:
    """The kernel's key."""
    check_kernel(kernel)
    return rotator_of(kernel).key


def lenient(key: str) -> str:
    """The key of the same kernel, for calls in which a bad bond gives NaN. All their derivatives then get it too."""
    return key + _LENIENT


def is_lenient(key: str) -> bool:
    """Whether a key is from `lenient`."""
    return key.endswith(_LENIENT)


@lru_cache(1024)
def kernel_of(key: str) -> Kernel:
    """The kernel that has this key."""
    arguments = literal_eval(key.removesuffix(_LENIENT))
    if len(arguments) == 3:
        return SlaterKoster(*arguments)
    return Repulsion(*arguments) if isinstance(arguments[2], str) else TensorOperator(*arguments)


@lru_cache(1024)
def array_code(key: str) -> Callable[[Any, Any], Any]:
    """The kernel's `blocks` as a function of vectors (..., 3) and integrals (..., nint) of NumPy, PyTorch or JAX."""
    from ..generator.backends.python.printer import print_function  # it loads SciPy, which the other route can spare

    printed = print_function("blocks", rotator_of(kernel_of(key)).plan, forms())
    names: dict[str, Any] = {"Bonds": Bonds}
    for name, values in printed.constants.items():
        names[name] = Constant(values, are_indices=values.dtype.kind == "i")
    exec(compile(printed.text, f"<twocenter's array code for {key}>", "exec"), names)
    function: Callable[[Any, Any], Any] = names[printed.name]
    return function
