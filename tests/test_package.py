"""The package as a whole: its layers, its import and its demonstration."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import specalign

PACKAGE = Path(specalign.__file__).parent
METHODS = {"icoshift", "register", "normalize", "binning", "chromatograms", "traces"}
MAY_IMPORT = {
    "_base": set(),
    "metrics": {"_base"},
    "datasets": {"_base", "io"},
    "io": {"_base"},
    "vectorizer": {"_base", "io", "traces"},
    "plot": {"_base", "vectorizer", *METHODS},
} | {method: {"_base", "metrics"} for method in METHODS}
EXTRAS = ["matplotlib", "brukeropus", "wdf", "openpyxl", "pyopenms", "dask", "pooch"]


def imported_names(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_downwards(layer):
    used = {name[1] for name in imported_names(PACKAGE / layer) if name[0] == "specalign"}
    assert used <= MAY_IMPORT[layer] | {layer}


def test_only_the_public_part_of_scikit_learn_is_imported():
    names = [name for name in imported_names(PACKAGE) if name[0] == "sklearn"]
    assert not [name for name in names if any(part.startswith("_") for part in name)]


def test_importing_compiles_nothing_and_loads_no_extra():
    code = f"""
import sys
import specalign, specalign.datasets, specalign.io, specalign.metrics, specalign.plot
ours = [module for name, module in sys.modules.items() if name.startswith("specalign")]
print([k for module in ours for k in vars(module).values() if getattr(k, "signatures", ())])
print([name for name in {EXTRAS} if name in sys.modules])
"""
    assert run_python(code).split() == ["[]", "[]"]


def test_the_demonstration_needs_no_extra():
    code = f"""
import runpy, sys
class Absent:
    def find_spec(name, *_):
        if name in {[*EXTRAS, "pandas", "polars"]}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent)
runpy.run_module("specalign", run_name="__main__")
"""
    # On one core it starts no workers, which would see the extras.
    printed = run_python(code, env=os.environ | {"LOKY_MAX_CPU_COUNT": "1"})
    side_by_side = run_python("import runpy; runpy.run_module('specalign', run_name='__main__')")
    assert side_by_side == printed
    for name in set(specalign.__all__) - {
        "__version__",
        "SpecalignWarning",
        "ProbabilisticQuotientNormalizer",
    }:
        assert name in printed


def test_an_install_with_nowhere_to_cache_still_runs(tmp_path):
    copy = tmp_path / "specalign"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even a superuser, whom permissions do not.
    for folder in [path.parent for path in copy.rglob("__init__.py")] + [tmp_path]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "__pycache__")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    code = """
import specalign
from specalign.datasets import make_nmr_spectra
print(specalign.HistogramMatchNormalizer().fit_transform(make_nmr_spectra(5).X).shape)
print(specalign.__file__)
"""
    printed = run_python(code, cwd=tmp_path, env=environment)
    assert printed.splitlines() == ["(5, 4096)", str(copy / "__init__.py")]
    assert not list(tmp_path.rglob("*.nbc"))
