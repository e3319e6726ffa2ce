"""`pack` and `blocks` under torch's tracers and its compiler, and without its private hooks."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = [
    pytest.mark.needs("module:torch"),
    pytest.mark.filterwarnings("ignore:.*(trace to be incorrect|constants in the trace|torch.jit.* is deprecated)"),
]

SK, REPULSION = tc.SlaterKoster("s", "sp"), tc.Repulsion("p", "s", convention="e3nn")
VECTOR = np.array([1.0, 2, 2])
# The element between s and px is x / r^2 below. These are its value and its derivatives at VECTOR.
VALUE, GRADIENT = 1 / 9, np.array([7, -4, -4]) / 81
HESSIAN = np.array([[-46, -20, -20], [-20, 14, 32], [-20, 32, 14]]) / 729


def element(vector):
    integrals = SK.pack({"ss_sigma": 2, "sp_sigma": vector.square().sum().rsqrt()})
    return tc.torch.blocks(SK, vector, integrals)[0, 3]


def traced(torch, tracer, function, example):
    from torch.fx.experimental.proxy_tensor import make_fx

    class Module(torch.nn.Module):
        def forward(self, given):
            return function(given)

    return {
        "make_fx": lambda: make_fx(function)(example),
        "pre_dispatch": lambda: make_fx(function, pre_dispatch=True)(example),
        "symbolic": lambda: make_fx(function, tracing_mode="symbolic")(example),
        "jit": lambda: torch.jit.trace(function, example),
        "export": lambda: torch.export.export(Module(), (example,), strict=False).module(),
    }[tracer]()


@pytest.mark.parametrize("tracer", ["make_fx", "pre_dispatch", "symbolic", "jit", "export"])
def test_pack_keeps_tensors_under_a_tracer(torch, tracer):
    example = torch.ones(3, dtype=torch.float64)
    assert traced(torch, tracer, element, example)(torch.tensor(VECTOR)).item() == pytest.approx(VALUE, abs=1e-15)


@pytest.mark.parametrize("tracer", ["make_fx", "jit"])
def test_so_does_the_packing_of_a_tensor(torch, tracer):
    example, tensor = torch.tensor(REPULSION.blocks([0, 0, 1], [[1, 1], [2, 3]]))
    packing = traced(torch, tracer, lambda given: torch.as_tensor(REPULSION.pack(given)), example)
    assert_allclose(packing(tensor), [2, 3], rtol=0, atol=1e-14)


def test_a_transform_of_fake_tensors_meets_no_constant_of_an_earlier_call(torch):
    vector = torch.tensor(VECTOR)
    element(vector)
    gradient = traced(torch, "symbolic", torch.func.grad(element), vector + 1)
    assert_allclose(gradient(vector), GRADIENT, rtol=0, atol=1e-15)


def test_a_list_of_traced_tensors_is_refused(torch):
    def packed(given):
        return torch.as_tensor(SK.pack({"ss_sigma": [[1.0, given]], "sp_sigma": 0}))

    assert packed(torch.tensor(2.0)).tolist() == [[[1, 0], [2, 0]]]
    with pytest.raises(TypeError, match=r"list of traced arrays as ab\['ss_sigma'\]; stack them"):
        traced(torch, "make_fx", packed, torch.tensor(2.0))


def test_the_pack_of_torch_always_gives_a_tensor(torch):
    sk, strength = tc.SlaterKoster("sp", "sp"), torch.nn.Parameter(torch.tensor([1.0, 2]))

    def packed(strength):
        named = {"ss_sigma": -2, "sp_sigma": 2 * strength, "pp_sigma": np.float64(3), "pp_pi": [4, 5]}
        return tc.torch.pack(sk, named, {"sp_sigma": strength + 5})

    expected = torch.tensor([[-2.0, 2, -6, 3, 4], [-2, 4, -7, 3, 5]])
    for mode in (torch.enable_grad, torch.no_grad, torch.inference_mode):
        with mode():
            torch.testing.assert_close(packed(strength), expected, rtol=0, atol=0)
    assert torch.autograd.grad(packed(strength).sum(), strength)[0].tolist() == [1, 1]
    torch.testing.assert_close(packed(np.array([1, 2])), expected.double(), rtol=0, atol=0)
    assert packed(strength.to("meta")).is_meta
    assert packed(strength.half()).dtype == torch.float32

    tensor = torch.tensor(REPULSION.blocks([0, 0, 1], [2, 3]), dtype=torch.float32)
    torch.testing.assert_close(tc.torch.pack(REPULSION, tensor), torch.tensor([2.0, 3]))
    torch.testing.assert_close(tc.torch.pack(REPULSION, tensor.numpy()), torch.tensor([2.0, 3]).double())


def test_the_pack_of_torch_compiles(torch):
    def packed(strength):
        return tc.torch.pack(SK, {"ss_sigma": 2, "sp_sigma": strength})

    assert torch.compile(packed, fullgraph=True, backend="aot_eager")(torch.tensor(3.0)).tolist() == [2, 3]


def test_bad_arguments_of_the_pack_of_torch(torch):
    for error, message, arguments in [
        (TypeError, "str as sk", ("sp", {})),
        (TypeError, "list as ab", (SK, [1, 2])),
        (ValueError, r"missing: ab\['sp_sigma'\]", (SK, {"ss_sigma": torch.ones(2)})),
        (ValueError, "do not broadcast", (SK, {"ss_sigma": torch.ones(2), "sp_sigma": torch.ones(3)})),
        (TypeError, "ba for a Repulsion", (REPULSION, torch.ones(REPULSION.shape), {})),
    ]:
        with pytest.raises(error, match=message):
            tc.torch.pack(*arguments)


@pytest.mark.parametrize(("transform", "expected"), [("jacfwd", GRADIENT), ("hessian", HESSIAN)], ids=["one", "two"])
@pytest.mark.parametrize(
    "backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.needs("g++", "$TWOCENTER_SLOW"))]
)
def test_forward_mode_compiles_and_still_works_afterwards(torch, transform, expected, backend, monkeypatch, tmp_path):
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))  # the cache cannot tell the routes apart
    transformed = getattr(torch.func, transform)

    def derivative(vector):  # torch 2.5 compiles a transform only from inside a function
        return transformed(element)(vector)

    for function in (torch.compile(derivative, fullgraph=True, backend=backend), derivative):
        assert_allclose(function(torch.tensor(VECTOR)), expected, rtol=0, atol=1e-15)


def test_functionalize_inside_and_outside_of_other_transforms(torch):
    func, vector = torch.func, torch.tensor(VECTOR)
    for function, expected in [
        (func.functionalize(element), VALUE),
        (func.functionalize(func.grad(element)), GRADIENT),
        (func.jacfwd(func.functionalize(element)), GRADIENT),
        (func.functionalize(func.hessian(element)), HESSIAN),
        (traced(torch, "make_fx", func.functionalize(element), vector + 1), VALUE),
        (element, VALUE),
    ]:
        assert_allclose(function(vector), expected, rtol=0, atol=1e-15)
    with pytest.raises(ValueError, match="is zero"):
        func.functionalize(lambda given: tc.torch.blocks(SK, given, np.ones(2)))(0 * vector)


def test_torch_still_has_each_private_hook():
    from twocenter.torch_hooks import HOOKS

    assert [name for name, hook in HOOKS.items() if hook is None] == []


def test_no_other_module_uses_a_private_name_of_torch():
    root = Path(__file__).parents[2]
    files = [*root.glob("src/twocenter/**/*.py"), *root.glob("templates/**/*.py")]
    private = re.compile(r"\b(torch|forward_ad|xp)(\.\w+)*\._[A-Za-z]|from torch[\w.]* import _|_hook\(")
    assert [file.name for file in files if private.search(file.read_text())] == ["torch_hooks.py"]


def test_all_works_without_any_one_hook_and_without_all(torch, monkeypatch):
    from twocenter import torch_hooks

    func, vector, hooks = torch.func, torch.tensor(VECTOR), torch_hooks.HOOKS
    for gone in [*([name] for name in hooks), list(hooks)]:
        monkeypatch.setattr(torch_hooks, "HOOKS", hooks | dict.fromkeys(gone))
        for function, expected in [
            (element, VALUE),
            (func.functionalize(element), VALUE),
            (traced(torch, "make_fx", element, vector + 1), VALUE),
            (lambda given: func.vmap(element)(given[None])[0], VALUE),
            (func.jacfwd(func.jacfwd(element)), HESSIAN),
            (func.jacrev(func.jacfwd(element)), HESSIAN),
            (lambda given: torch.autograd.functional.hessian(element, given, vectorize=True), HESSIAN),
        ]:
            assert_allclose(function(vector), expected, rtol=0, atol=1e-15, err_msg=f"without {gone}")
