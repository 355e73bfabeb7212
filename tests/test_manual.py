"""The README, the docs and the notebooks run, and match the product."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from docs.reference import reference_page
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def read(path):
    return path.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```$", read(page), flags=re.MULTILINE | re.DOTALL)


def by_name(name, paths):
    return pytest.mark.parametrize(name, list(paths), ids=lambda path: path.name)


@by_name("page", filter(examples, PAGES))
@pytest.mark.filterwarnings("error::UserWarning")
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch, request):
    if any("fetch_" in example for example in examples(page)):
        request.getfixturevalue("data_home")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, example in enumerate(examples(page), 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)


@by_name("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+)(?:#[\w-]*)?\)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in read(PAGES[0])] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 -m venv.*pytest$", read(PAGES[0]), flags=re.MULTILINE)
    assert all(step in read(ROOT / ".ci" / "run") for step in command.split(" && "))


def test_the_reference_matches_the_docstrings():
    assert read(ROOT / "docs" / "api.md") == reference_page(), "run python -m docs.reference"


@by_name("path", NOTEBOOKS)
def test_a_notebook_runs_and_keeps_its_pictures(path, tmp_path, data_home):
    notebook = nbformat.read(path, as_version=4)
    assert "image/png" in read(path)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()


def test_the_notebooks_stay_small():
    assert 0 < sum(path.stat().st_size for path in NOTEBOOKS) < 5_000_000
