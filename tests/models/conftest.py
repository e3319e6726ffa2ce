import pytest
from toy_models import RICH, SHELLS, toml_model, write_set_with_unlike_shells, write_toy_set

import twocenter as tc


@pytest.fixture(scope="session")
def toy_set(tmp_path_factory):
    return write_toy_set(tmp_path_factory.mktemp("set"))


@pytest.fixture(scope="session")
def unlike_set(tmp_path_factory):
    return write_set_with_unlike_shells(tmp_path_factory.mktemp("unlike"))


@pytest.fixture(scope="session")
def models(toy_set, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {
        "skf": tc.Model.from_skf(toy_set, SHELLS),
        "toml": toml_model(folder, RICH, spin_orbit=False),
        "spin-orbit": toml_model(folder, RICH),
    }


@pytest.fixture(params=["skf", "toml", "spin-orbit"])
def model(request, models):
    return models[request.param]
