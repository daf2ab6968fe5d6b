"""The examples and the code in the docs run, and say what they should."""

import re
import runpy
from pathlib import Path

import pytest

from xrcycles.datasets import injection_molding

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text()
]
PRINTED = {
    "co2_and_sunspots": r"cycles of 36[45]\.\d days(.|\n)*cycles of 1[01]\.\d years",
    "demo": r"\n0 +45 +45 +1\.0",
    "fleet_zarr": r"Lowest F1: (1\.0|0\.97)",
    "gridded_field": r"172 of 192 cells(.|\n)*period: 0\.\d%",
    "shift": r" 0 +11[45] +5[01]\.(.|\n)*\n0 +injection_torque +8\n +plastification_torque +7",
    "table_2": r"Simulated(.|\n)*\nall .* 0\.000\d\n",
    "wear": r"plastification_torque +plastification friction(.|\n)*injection_torque +injection",
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["example"])


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("examples/*.py")))
def test_examples(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert re.search(PRINTED[name], capsys.readouterr().out)


def test_the_readmes_first_call_on_a_store(capsys):
    fleet = injection_molding(3, sections="I.1", rate=10)
    fleet.drop_vars("sensor").to_zarr("fleet.zarr", zarr_format=2)
    exec(re.findall(r"```py\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[0], {})
    rows = re.findall(r"^\d +(\S+) +(\S+)$", capsys.readouterr().out, re.MULTILINE)
    assert [(23 < float(period) < 27, float(sure) > 0.9) for period, sure in rows] == [
        (True, True)
    ] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_prints_what_its_comments_say(page, capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    exec(compile(code, page.name, "exec"), {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised
