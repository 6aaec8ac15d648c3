"""Finding strategies, those of really installed distributions included."""

import json
import subprocess
import sys
import zipfile
from functools import partial

import pytest

from qiskit_dense_grouping.grouping.dense import dense
from qiskit_dense_grouping.grouping.discovery import available_strategies, find_strategy

BUILT_IN = [
    "auto",
    "blocks",
    "dense",
    "largest_first",
    "naive",
    "qubit_wise",
    "real",
    "sorted_insertion",
    "tailored",
    "x_pattern",
]

# Runs in a new interpreter, which has already looked for strategies when pip installs more.
SCRIPT = """
import json, subprocess, sys, warnings
from qiskit.quantum_info import SparsePauliOp
from qiskit_dense_grouping.grouping.discovery import available_strategies, find_strategy
from qiskit_dense_grouping import group_paulis

def error_of(name):
    try:
        find_strategy(name)
    except ValueError as error:
        return str(error)

site, *wheels = sys.argv[1:]
sys.path.insert(0, site)
seen = {"before": available_strategies(), "missing": error_of("singles")}
find_strategy("naive")
pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
subprocess.run([*pip, "--no-deps", "--no-index", "--target", site, *wheels], check=True)
seen["after"] = available_strategies()
seen["imported_by_listing"] = sorted(name for name in sys.modules if name.startswith("acme"))
groups = group_paulis(SparsePauliOp(["XIX", "ZIZ"]), "singles")
seen["groups"] = [group.paulis.to_labels() for group in groups]
seen["imported_by_use"] = sorted(name for name in sys.modules if name.startswith("acme"))
seen["errors"] = {name: error_of(name) for name in ["broken", "constant", "contested"]}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    seen["dense"] = type(find_strategy("dense")[1]).__name__
seen["warnings"] = [str(warning.message) for warning in caught]
print(json.dumps(seen))
"""


def write_wheel(folder, name, modules, strategies):
    info = f"{name}-1.0.dist-info"
    lines = "".join(f"{key} = {value}\n" for key, value in strategies.items())
    files = {
        **modules,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": f"[qiskit_dense_grouping.strategies]\n{lines}",
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    path = folder / f"{name}-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in files.items():
            wheel.writestr(member, text)
    return path


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    (folder / "site").mkdir()
    good = write_wheel(
        folder,
        "acme",
        {"acme.py": "SIZE = 3\ndef singles(operator, context):\n    return list(operator)\n"},
        {"singles": "acme:singles", "constant": "acme:SIZE", "contested": "acme:singles"},
    )
    bad = write_wheel(
        folder,
        "acme_bad",
        {"acme_bad.py": "raise RuntimeError('no licence file')\n"},
        dict.fromkeys(["broken", "dense", "contested"], "acme_bad:group"),
    )
    command = [sys.executable, "-c", SCRIPT, folder / "site", good, bad]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_a_plugin_installed_while_running_is_listed_and_works(seen):
    assert "There is no strategy 'singles'" in seen["missing"]
    assert seen["after"] == sorted([*seen["before"], "broken", "constant", "contested", "singles"])
    assert seen["groups"] == [["XIX"], ["ZIZ"]]


def test_only_the_plugin_asked_for_is_imported(seen):
    assert (seen["imported_by_listing"], seen["imported_by_use"]) == ([], ["acme"])


def test_faulty_plugins_are_named(seen):
    errors = seen["errors"]
    assert "(distribution acme-bad): RuntimeError: no licence file" in errors["broken"]
    assert "acme:SIZE (distribution acme), which is not callable" in errors["constant"]
    assert "claimed by acme:singles (distribution acme) and acme_bad:group" in errors["contested"]


def test_a_built_in_name_cannot_be_taken(seen):
    assert seen["dense"] == "BuiltInStrategy"
    assert ["Ignoring acme_bad:group" in message for message in seen["warnings"]] == [True]


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_strategies_are_entry_points(name):
    assert name in available_strategies()
    assert find_strategy(find_strategy(name)[1])[0] == name


def test_callables_and_their_names():
    def mine(operator, context):
        return list(operator)

    assert find_strategy(mine) == ("mine", mine)
    assert find_strategy(dense) == find_strategy("dense") == ("dense", dense)
    assert find_strategy(partial(mine))[0] == "partial"


def test_unknown_strategies():
    with pytest.raises(ValueError, match=r"Did you mean 'qubit_wise'\? The strategies are .*dense"):
        find_strategy("qubitwise")
    with pytest.raises(TypeError, match="a name or a callable"):
        find_strategy(None)
