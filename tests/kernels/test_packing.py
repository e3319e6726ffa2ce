import numpy as np
import pytest

import twocenter as tc

SP = {"ss_sigma": 1, "sp_sigma": 2, "pp_sigma": 3, "pp_pi": 4}


def test_like_atoms_get_the_parity_sign():
    assert tc.SlaterKoster("sp", "sp").pack(SP).tolist() == [1, 2, -2, 3, 4]
    assert tc.SlaterKoster("d", "sp").pack({"sd_sigma": 1, "pd_sigma": 2, "pd_pi": 3}).tolist() == [1, -2, -3]


def test_ba_has_the_first_shell_on_b():
    assert tc.SlaterKoster("sp", "sp").pack(SP, {"sp_sigma": 5}).tolist() == [1, 2, -5, 3, 4]
    ab, ba = {"ss_sigma": 1, "ss*_sigma": 2, "s*s*_sigma": 4}, {"ss*_sigma": 3}
    assert tc.SlaterKoster("ss*", "ss*").pack(ab, ba).tolist() == [1, 2, 3, 4]


def test_values_broadcast_and_spare_shells_are_ignored():
    packed = tc.SlaterKoster("s", "sp").pack(SP | {"sp_sigma": np.arange(3)})
    assert packed.tolist() == [[1, 0], [1, 1], [1, 2]]


def test_a_contradiction_warns():
    with pytest.warns(UserWarning, match="same integral but differ"):
        assert tc.SlaterKoster("s", "s").pack({"ss_sigma": 1}, {"ss_sigma": 2}).tolist() == [1]


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"ss_sigma": 1}, r"missing: ab\['sp_sigma'\], ab\['pp_sigma'\], ab\['pp_pi'\];"),
        (SP | {"ps_sigma": 1}, "lower l comes first"),
        (SP | {"sp_pi": 1}, "those shells have sigma"),
        (SP | {"Vsp": 1}, "unknown integral 'Vsp'"),
        (SP | {"pp_pi": np.nan}, r"nan in ab\['pp_pi'\]"),
        (SP | {"pp_pi": [1, 2], "ss_sigma": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_names_and_values(named, message):
    with pytest.raises(ValueError, match=message):
        tc.SlaterKoster("sp", "sp").pack(named)
