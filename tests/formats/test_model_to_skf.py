"""`write_skf` says where its files will not give the model's values."""

import re

import numpy as np
import pytest
from ase import Atoms
from toy_models import toml_model

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("error")

TEXT = """format = 1
species.Li = { onsite = { s = 1 }, electrons = 1 }
species.H = { onsite = { s = -1 }, electrons = 1 }
unbonded = ["H-H", "Li-Li"]
[[bonds]]
pair = "H-Li"
cutoff = 3
"""
SMOOTH = 'smooth_from = 2.5\nlaw = { form = "power", r0 = 2, n = 6 }\nhopping = { ss_sigma = -2 }\n'


def hopping(model, distance):
    return model.build(Atoms("LiH", [[0, 0, 0], [0, 0, distance]])).hamiltonian().toarray()[0, 1]


@pytest.mark.filterwarnings("ignore:.*(no bond|no neighbour)")
def test_a_sharp_cutoff_gets_a_warning_with_the_size_of_the_error(tmp_path):
    model = toml_model(tmp_path, TEXT + "hopping = { ss_sigma = -2 }")
    with pytest.warns(UserWarning, match=r"Li-H .* hopping has a step or a kink at 3\.00 angstrom") as caught:
        model.write_skf(tmp_path)
    assert [each.filename for each in caught] == [__file__]
    read = tc.Model.from_skf(tmp_path, {"Li": "s", "H": "s"})
    worst = max(abs(hopping(read, r) + 2 * (r <= 3)) for r in np.linspace(2.99, 3.01, 21))
    stated = float(re.search(r"about (\S+) eV", str(caught[0].message))[1])
    assert worst / 2 <= stated <= worst * 1.1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("overlap = { ss_sigma = 0.1 }", "overlap has a step or a kink at 3.00"),
        (SMOOTH + '[[bonds]]\npair = "H-Li"\ncutoff = 2\nhopping = { ss_sigma = -3 }', "hopping has a step .* at 2.00"),
    ],
)
def test_other_steps_get_one_too_before_anything_is_written(tmp_path, text, message):
    model = toml_model(tmp_path, TEXT + text)
    with pytest.raises(UserWarning, match=message):
        model.write_skf(tmp_path / "set")
    assert not (tmp_path / "set").exists()


def test_a_step_in_the_repulsive_gets_one(tmp_path):
    with pytest.warns(UserWarning, match="a step or a kink"):
        model = hydrogen(hopping={("H", "H"): None}, repulsive={("H", "H"): lambda r: 1.0 * (r < 2)})
    with pytest.warns(UserWarning, match=r"H-H .* repulsive has a step or a kink at 2\.00"):
        model.write_skf(tmp_path)


def test_a_steep_but_smooth_law_gets_none(tmp_path):
    (model := toml_model(tmp_path, TEXT + SMOOTH)).write_skf(tmp_path)
    assert hopping(tc.Model.from_skf(tmp_path, {"Li": "s", "H": "s"}), 2.7) == pytest.approx(hopping(model, 2.7))


def hydrogen(**parts):
    return tc.Model.from_functions({"H": "s"}, cutoff=4.0, onsite={"H": [-1]}, electrons={"H": 1}, **parts)


def test_a_table_that_starts_late_gets_a_warning(tmp_path):
    table = tc.RadialTable(np.exp(-np.linspace(1, 3, 21))[:, None], 0.1, start=1.0, tail=1.0)
    with pytest.warns(UserWarning, match="H-H .* starts at 1 angstrom") as caught:
        hydrogen(hopping={("H", "H"): table}).write_skf(tmp_path)
    assert len(caught) == 1
