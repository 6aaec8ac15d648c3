"""The manual's examples run and print what is shown, and its links lead somewhere."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import __all__ as public_names
from qiskit_dense_grouping import models
from qiskit_dense_grouping.cli import main

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
MANUAL = sorted(page for page in DOCS.rglob("*.md") if "_build" not in page.parts)
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]
MOLECULE = DOCS / "tutorials" / "molecule.md"
NUMBER = re.compile(r"-?\d(?:[,_]?\d)*(?:\.\d+)?(?:e[+-]\d+)?")
EXTRAS = ("qiskit_ibm_runtime", "qiskit_algorithms", "matplotlib", "ffsim")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def run_examples(page):
    """Run a page's Python in order, and return the names that it has defined."""
    examples = blocks(page, "python")
    for extra in EXTRAS:
        if any(extra in example for example in examples):
            pytest.importorskip(extra)
    names = {"__name__": "__main__"}
    for number, example in enumerate(examples):
        exec(compile(example, f"{page.name}, example {number + 1}", "exec"), names)
    return names


# An example shows the way to do a thing, so it must not need a warning from this package.
@pytest.mark.filterwarnings("error::UserWarning:__main__")
@named([page for page in PAGES if blocks(page, "python") and page != MOLECULE])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(page).keys() & set(public_names)


@pytest.mark.filterwarnings("error::UserWarning:__main__")
def test_the_molecules_tutorial_gives_the_values_of_the_noisy_state(capsys):
    names = run_examples(MOLECULE)
    printed = NUMBER.sub("#", capsys.readouterr().out).splitlines()
    for line in NUMBER.sub("#", "".join(blocks(MOLECULE, "text"))).splitlines():
        assert line in [*printed, "..."]
    assert names["best"].fun == pytest.approx(names["exact"], abs=2e-4)
    assert f"exact {names['exact']:.4f}" in MOLECULE.read_text("utf-8")

    circuit = names["circuit"].copy()
    circuit.save_density_matrix(names["circuit"].layout.final_index_layout())
    simulator = AerSimulator.from_backend(names["backend"], method="density_matrix")
    state = simulator.run(circuit).result().data()["density_matrix"].data
    up, down = (np.bitwise_count(np.arange(64) & mask) for mask in (0o07, 0o70))
    is_kept = (up % 2 == 1) & (down % 2 == 1)
    kept = state * np.outer(is_kept, is_kept) / state.diagonal()[is_kept].sum()
    hamiltonian = names["hamiltonian"].to_matrix()
    noisy, projected = (np.trace(one @ hamiltonian).real for one in (state, kept))

    # PySCF's rounding changes the shots from run to run, so the bounds are wide.
    assert names["plain"].evs == pytest.approx(noisy, abs=5 * 0.002)
    assert names["result"].data.evs == pytest.approx(projected, abs=5 * 0.002)
    assert names["energy"] == pytest.approx(projected, abs=0.015)
    assert np.trace(names["one"].evs) == pytest.approx(kept.diagonal().real @ (up + down), abs=0.03)
    assert noisy > names["hartree_fock"].e_tot
    assert (projected - names["exact"]) / (noisy - names["exact"]) == pytest.approx(0.5, abs=0.1)


def agrees(shown, printed):
    """Return whether two outputs have the same words, and the same numbers to their last digit.

    The search of ``tailored`` turns on rounding, so where it is named they may differ by a fifth.
    """
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    paragraphs = re.split(r"\n(?=\n|\S+(?: \S+)?  )", shown)  # A table's row counts as one.
    slacks = [0.2 * ("tailored" in part) for part in paragraphs for _ in NUMBER.findall(part)]
    for slack, *texts in zip(slacks, NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        first, second = (Decimal(text.replace(",", "")) for text in texts)
        unit = 10.0 ** first.as_tuple().exponent if "." in texts[0] else 0
        if float(abs(first - second)) > max(1.01 * unit, (slack + 1e-4) * float(abs(first))):
            return False
    return True


def test_a_wrong_number_in_an_example_is_noticed():
    shown = "tailored   40\nreal        9  1,384,396\nestimate  -1.48 +/- 0.22"
    assert agrees(shown, shown.replace("40", "44").replace("396", "397").replace("22", "23"))
    for old, new in (("40", "70"), (" 9", " 8"), ("384", "385"), ("-1.48", "1.48"), ("22", "25")):
        assert not agrees(shown, shown.replace(old, new))


# Other versions of Qiskit and Aer draw other shots from the same seed.
@pytest.mark.slow
@named([page for page in PAGES if blocks(page, "console")])
def test_the_commands_print_what_is_shown(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in blocks(page, "console"):
        command, _, shown = example.partition("\n")
        if "--backend" in command:
            pytest.importorskip("qiskit_ibm_runtime")
        assert main(shlex.split(command)[2:]) == 0
        printed = capsys.readouterr().out
        assert agrees(shown, printed), f"It now prints:\n{command}\n{printed}"


@named(PAGES)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        destination = page.parent / name if name else page
        assert destination.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)$", destination.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("reference/api/*.md"))
    documented = set(re.findall(r"^\.\. auto\w+:: (\w+)", pages, re.M))
    assert {*public_names, *models.__all__} - documented == {"models"}


@named([page for page in MANUAL if page.name == "index.md" and page.parent != DOCS])
def test_an_index_links_to_every_page_of_its_part(page):
    others = (one.relative_to(page.parent) for one in page.parent.rglob("*.md") if one != page)
    assert [one for one in others if f"]({one.as_posix()})" not in page.read_text("utf-8")] == []


def test_the_readme_has_the_benchmarks_own_bills():
    table = (DOCS / "benchmarks" / "bill.md").read_text("utf-8")
    measured = re.findall(r"\| ([\d,]+) \| ([\d,]+) \| \d+% \|$", table, re.M)
    shown = re.findall(r"([\d,]+) → \**([\d,]+)", (ROOT / "README.md").read_text("utf-8"))
    assert shown == measured != []
