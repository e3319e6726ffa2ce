"""torch and JAX behind the few calls that the tests of structures make of both."""

from types import SimpleNamespace

import numpy as np


def of_torch(torch):
    import twocenter.torch

    def array(values, dtype=None):
        return torch.tensor(np.asarray(values, dtype))

    def gradient(function, place=0):
        """By plain autograd, which takes the compiled routes."""

        def differentiated(*given):
            given = list(given)
            if not given[place].requires_grad:
                given[place] = given[place].clone().requires_grad_()
            return torch.autograd.grad(function(*given), given[place], create_graph=True)[0]

        return differentiated

    def along(function, point, change):
        with torch.autograd.forward_ad.dual_level():
            return torch.autograd.forward_ad.unpack_dual(
                function(torch.autograd.forward_ad.make_dual(point, change))
            ).tangent

    return SimpleNamespace(
        tc=twocenter.torch,
        array=array,
        numpy=lambda tensor: tensor.numpy(force=True),
        grad=gradient,
        along=along,
        transforms=torch.func,
        jit=lambda function: function,
    )


def of_jax(jax):
    import twocenter.jax

    return SimpleNamespace(
        tc=twocenter.jax,
        array=lambda values, dtype=None: jax.numpy.asarray(np.asarray(values, dtype)),
        numpy=np.asarray,
        grad=jax.grad,
        along=lambda function, point, change: jax.jvp(function, (point,), (change,))[1],
        transforms=jax,
        jit=jax.jit,
    )
