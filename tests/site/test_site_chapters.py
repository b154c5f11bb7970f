"""The chapters as a reader meets them: checks out of the way, and inputs to change."""

import ast
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
from book_site.downloads import standalone
from IPython.core.inputtransformer2 import TransformerManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from page_checks import CHAPTERS, NOTEBOOKS, ROOT
from small_book import plain_environment, tagged

from course_kit.install import install_cell

EDITS = ROOT / "tests/reader_edits"
EDITED = sorted({*CHAPTERS, *(f"book/{path.stem}" for path in EDITS.glob("*.toml"))})

# What a chapter leaves behind in a kernel, apart from its imports.
CLEAR = """
import gc, matplotlib, numpy, warnings
matplotlib.rcdefaults()
numpy.set_printoptions(precision=8, suppress=False)
warnings.resetwarnings()
gc.freeze()  # or the reset would search the imports for garbage
%reset -f
"""


def read(name):
    return nbformat.read(ROOT / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def is_check(cell):
    return "check" in cell.metadata.get("tags", [])


def is_claim(node):
    return isinstance(node, ast.With) and ast.unparse(node).startswith("with claim(")


def faults(cell):
    """The ways in which a code cell breaks the README's rules for checks."""
    tree = ast.parse(TransformerManager().transform_cell(cell.source))
    if not is_check(cell):
        for node in ast.walk(tree):
            if isinstance(node, ast.Assert) and node.msg is None:
                yield f"no message: {ast.unparse(node)}"
            if is_claim(node):
                yield f"outside a check cell: {ast.unparse(node.items[0])}"
        return
    if not cell.metadata.get("jupyter", {}).get("source_hidden"):
        yield f"not folded: {cell.source}"
    for node in tree.body:
        if not is_claim(node):
            yield f"outside a claim: {ast.unparse(node)}"
        elif not any(word in ast.unparse(node.body) for word in ("assert", "raise")):
            yield f"checks nothing: {ast.unparse(node.items[0])}"


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        (new_code_cell("def f(x):\n    assert x"), "no message"),
        (new_code_cell("with claim('A.'):\n    assert x, 'B.'"), "outside a check"),
        (tagged("check", "x = 1\nwith claim('A.'):\n    assert x"), "outside a claim"),
        (tagged("check", "with claim('A.'):\n    x == 1"), "checks nothing"),
        (new_code_cell("", metadata={"tags": ["check"]}), "not folded"),
    ],
)
def test_each_broken_rule_is_found(cell, fault):
    (found,) = faults(cell)
    assert found.startswith(fault)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_checks_are_folded_claims_and_other_asserts_have_messages(name):
    assert [fault for cell in code_cells(read(name)) for fault in faults(cell)] == []


@pytest.mark.parametrize("name", CHAPTERS)
def test_the_map_leads_through_every_chapter_that_a_chapter_says_it_needs(name):
    (cell,) = [c for c in read(NOTEBOOKS[0]).cells if "\nchapters = {" in c.source]
    drawn = ast.literal_eval(ast.parse(cell.source).body[0].value)

    def before(number):
        needs = drawn[number][1]
        return set(needs).union(*map(before, needs))

    prose = "\n".join(cell.source for cell in read(name).cells)
    sentence = re.search(r"(?s)\*\*You need\*\*(.*?)\*\*Time", prose)[1]
    plain = re.sub(r"\[|\]\(.*?\)", "", sentence)
    lists = re.findall(r"Chapters?\s+((?:\d+(?:,\s+|\s+and\s+)?)+)", plain)
    needed = set(map(int, re.findall(r"\d+", " ".join(lists))))
    assert needed <= before(int(Path(name).name[:2]))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """One kernel serves every download. nbval has given each chapter a new one."""
    folder = str(tmp_path_factory.mktemp("downloads"))
    client = NotebookClient(new_notebook(), timeout=900, startup_timeout=300)
    with client.setup_kernel(cwd=folder, env=plain_environment()):
        yield client


@pytest.mark.parametrize("name", EDITED)
def test_a_download_runs_to_its_end_after_a_readers_edits(name, client):
    notebook = read(name)
    visible = [cell for cell in code_cells(notebook) if not is_check(cell)]
    text = (EDITS / f"{Path(name).name}.toml").read_text(encoding="utf-8")
    for edit in tomllib.loads(text)["edit"]:
        found = sum(cell.source.count(edit["old"]) for cell in visible)
        assert found == 1, f"{edit['old']!r} must occur once in the visible code"
        for cell in visible:
            cell.source = cell.source.replace(edit["old"], edit["new"])

    download = client.nb = standalone(notebook, install_cell(), convert=str)
    download.cells.insert(0, new_code_cell(CLEAR))
    for index, cell in enumerate(download.cells):
        client.execute_cell(cell, index)
    notes = [cell.outputs for cell in code_cells(download) if is_check(cell)]
    assert "The text says" in str(notes), "The edits should make some claim false."
