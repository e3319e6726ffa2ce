"""Contexts in which torch drops digits of a matrix product in float32, as it does on a GPU."""

from contextlib import contextmanager


@contextmanager
def tf32():
    """The setting "high". Few CPUs heed it, so a dispatch mode cuts each factor to TF32's ten bits."""
    import torch
    from torch.utils._python_dispatch import TorchDispatchMode

    aten = torch.ops.aten
    products = aten.mm, aten.bmm, aten.addmm, aten.baddbmm, aten.mv, aten.addmv, aten.dot

    def cut(value):
        if not isinstance(value, torch.Tensor) or value.dtype != torch.float32:
            return value
        return (value.view(torch.int32) & -(2**13)).view(torch.float32)

    class Cutting(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            if function.overloadpacket in products and torch.get_float32_matmul_precision() != "highest":
                args = [cut(each) for each in args]
            return function(*args, **(kwargs or {}))

    before = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("high")
    try:
        with Cutting():
            yield
        assert torch.get_float32_matmul_precision() == "high"
    finally:
        torch.set_float32_matmul_precision(before)


def autocast():
    import torch

    return torch.autocast("cpu", torch.bfloat16)


CONTEXTS = [tf32, autocast]
