"""The calculator's settings for self-consistent charges."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...kernels.arrays import finite_number
from ..parameters import Floats


def check_settings(settings: Mapping[str, Any]) -> None:
    for name in ("scc", "shell_resolved"):
        if not isinstance(settings[name], bool | np.bool_ | None):
            raise TypeError(f"got {name}={settings[name]!r}; expected True, False or None")
    given = [name for name in ("hubbard_derivatives", "damping") if settings[name] is not None]
    if settings["shell_resolved"]:
        given.append("shell_resolved")
    if given and settings["scc"] is None:
        raise ValueError(f"{given[0]} acts only on self-consistent charges; pass scc=True as well")
    if settings["hubbard_derivatives"] is not None:
        if settings["shell_resolved"]:
            raise ValueError(
                "the third order is not available with shell-resolved charges; "
                "leave out either hubbard_derivatives or shell_resolved"
            )
        _by_species(settings["hubbard_derivatives"])
    if settings["damping"] is not None and not 0 < finite_number(settings["damping"], "damping") <= 20:
        raise ValueError(f"got damping={settings['damping']}; expected an exponent above 0 and up to 20, or None")
    if not finite_number(settings["tolerance"], "tolerance") > 0:
        raise ValueError(f"got tolerance={settings['tolerance']}; expected a charge above 0")
    if not isinstance(count := settings["max_iterations"], int | np.integer) or count < 1:
        raise ValueError(f"got max_iterations={count!r}; expected a whole number, 1 or more")


def hubbard_derivatives(given: Mapping[str, float] | None, names: Sequence[str]) -> Floats:
    """The derivative for each of the species named, which is zero without the third order."""
    derivatives = dict.fromkeys(names, 0.0) if given is None else _by_species(given)
    for name in names:
        if name not in derivatives:
            raise ValueError(f"hubbard_derivatives has no value for {name}; it has {', '.join(derivatives) or 'none'}")
    return np.array([derivatives[name] for name in names])


def _by_species(derivatives: Any) -> dict[str, float]:
    if not isinstance(derivatives, Mapping) or not all(isinstance(name, str) for name in derivatives):
        raise TypeError(f"got {derivatives!r} as hubbard_derivatives; expected a mapping such as {{'O': -0.1575}}")
    return {
        name.capitalize(): finite_number(value, f"Hubbard derivative of {name}") for name, value in derivatives.items()
    }
