import pytest

from tests.batches import press
from tests.cli.plant import Plant, as_table
from xrcycles.cli.command import main


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    as_table(press(9, 130)[0]).to_csv(folder / "good.csv")
    assert main(["learn", str(folder / "good.csv"), "-o", str(folder / "model.nc")]) == 0
    return str(folder / "model.nc")


@pytest.fixture
def plant(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Plant(model)
