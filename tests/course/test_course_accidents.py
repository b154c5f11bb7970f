"""What students really hand in, graded against a tiny assignment that runs at once."""

import base64
import json
import re
import unicodedata
from types import SimpleNamespace

import nbformat
import pytest
from classroom import (
    DOUBLE,
    SQUARE,
    adding,
    answering,
    cell,
    find,
    grade,
    pack,
    save,
    table,
    without_ids,
    work,
    write_source,
)
from nbformat.v4 import new_markdown_cell, new_output
from sharing import shared_work

from course_kit.__main__ import main
from course_kit.sources import load, student_version

MARKUP = "<script>alert(1)</script>"
STUBBORN = """
import signal, time
def double(x):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:
        time.sleep(0.1)
"""
PICTURE = base64.b64encode(b"picture").decode()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accidents")
    sources, inbox = write_source(folder / "sources"), folder / "in"
    notebooks = {
        "syntax": work(sources, double="def double(x:"),
        "stubborn loop": work(sources, double=STUBBORN),
        "loop after a definition": work(
            sources,
            double=DOUBLE + "\nimport time\nwhile True: time.sleep(1); print(1)",
        ),
        "crash": work(sources, double="import os\ndef double(x): os._exit(1)"),
        "exit": work(sources, double=DOUBLE + "\nexit()"),
        "input": work(sources, double="def double(x): return input()"),
        "hard-coded": work(sources, double="def double(x): return 2"),
        "hidden error": work(sources, double="def double(x): return {1: 2}[x]"),
        "=1+1": work(sources, double=f"raise ValueError({MARKUP!r})", why=MARKUP),
        unicodedata.normalize("NFD", "Zoë Müller"): work(
            sources, square=f"{SQUARE}\ndisplay({{'image/png': {PICTURE!r}}}, raw=True)"
        ),
    }
    twice = notebooks["duplicated"] = work(sources, double="def double(x): return 0")
    copies = [find(work(sources), "double"), find(work(sources), "check-double")]
    copies.append(find(student_version(load(sources)["tiny"]), "double"))
    twice.cells[2:2] = [
        nbformat.from_dict({**c, "id": f"c{i}"}) for i, c in enumerate(copies)
    ]

    edited = notebooks["edited checks"] = work(
        sources,
        double="def double(x): return 0",
        square="def square(x): return mul(x, x)",
    )
    answering(edited, "setup", "from operator import mul\nTWO = 0")
    answering(edited, "check-double", "pass").cells.remove(find(edited, "check-square"))
    find(edited, "check-double").metadata.nbgrader.points = 100

    notebooks["no metadata"] = without_ids(work(sources, why="Still here."))
    handout = student_version(load(sources)["tiny"])
    stub, blank = find(handout, "double").source, "YOUR ANSWER HERE"
    notebooks |= {
        "above the stub": adding(work(sources, double=stub), "setup", DOUBLE),
        "at the end": adding(work(sources, double=stub), "why", DOUBLE),
        "mended later": adding(work(sources, "def double(x): return 0"), "why", DOUBLE),
        "name reused": adding(work(sources), "why", "double = double(4)"),
        "as text": adding(
            work(sources, stub),
            "double",
            f"```python\n{DOUBLE}\n```",
            new_markdown_cell,
        ),
        "other name": work(sources, DOUBLE.replace("double", "twice")),
        "own package": work(sources, "%pip install absent\nfrom absent import double"),
        "from Colab": answering(
            work(sources, "def double(x): return add(x, x)"),
            "setup",
            "import absent\nfrom operator import add\nTWO = 2",
        ),
        "unused package": work(sources, f"import absent\n{DOUBLE}"),
        "typo": work(sources, "def double(x): return 2 * y"),
        "own trial": work(sources, "def double(x): return x[0]\ndouble(1)"),
        "stale default": work(
            sources, "k = 1\nk = int(input())\ndef double(x): return k * x"
        ),
        "out of order": adding(
            work(sources, "k = two()\ndef double(x): return k * x"),
            "why",
            "def two(): return 2",
        ),
        "set again": adding(
            work(sources, "k = 1\ndef double(x): return k * x"), "why", "k = 2"
        ),
        "older package": work(
            sources,
            "%pip install numpy==1.20\nimport numpy\n"
            "def double(x): return numpy.int(2 * x)",
        ),
        "passed at home": work(sources, "def double(x): return x.__div__(0.5)"),
        "crash only here": work(sources, "import os\ndef double(x): os._exit(1)"),
        "picture from Colab": work(
            sources, why=f"![image.png](data:image/png;base64,{PICTURE})"
        ),
        "linked picture": work(sources, why="![proof](C:/Users/me/proof.png)"),
        "z no answer": work(sources, why=blank),
        "in another cell": adding(
            work(sources, why=blank), "setup", "Up here.", new_markdown_cell
        ),
        "in a comment": adding(work(sources, why=blank), "why", "# In a comment."),
        "in the question": answering(
            work(sources, why=blank), "question", "Why? As so."
        ),
    }
    passed = new_output("stream", name="stdout", text="Passed.")
    for student in "passed at home", "crash only here":
        find(notebooks[student], "check-double").outputs = [passed]
    save(work(sources, "def double(x): return 0"), inbox / "script" / "tiny.ipynb")
    (inbox / "script" / "final.py").write_text(DOUBLE)
    save(work(sources, why=blank), inbox / "in a PDF" / "tiny.ipynb")
    (inbox / "in a PDF" / "proofs.pdf").write_bytes(b"%PDF")
    save(work(sources, "from mine import double"), inbox / "own module" / "tiny.ipynb")
    (inbox / "own module" / "mine.py").write_text(DOUBLE)
    for student in "zipped", "rar":
        save(handout, inbox / student / "tiny.ipynb")
    pack(inbox / "zipped" / "work.zip", {"work/tiny.ipynb": work(sources)})
    (inbox / "rar" / "work.rar").write_bytes(b"Rar!")

    for student, notebook in notebooks.items():
        save(notebook, inbox / f"{student}.ipynb")
    save(work(sources), inbox / "renamed" / "final (2).txt")
    save(work(sources), inbox / "renamed" / ".ipynb_checkpoints" / "tiny.ipynb")
    (inbox / "renamed" / "notes.pdf").write_bytes(b"%PDF\xff")
    (inbox / "corrupt.ipynb").write_text(json.dumps(work(sources))[:500])
    before = contents(inbox)

    with shared_work():
        grade(folder, "--timeout", 5)
    run = folder / "out" / "run-1"
    rows = [row for row in table(run / "grades.csv") if row["counts"] != "no"]
    assert len(rows) == len(notebooks) + 7
    return SimpleNamespace(
        run=run,
        unchanged=contents(inbox) == before,
        rows={row["student"]: row for row in rows},
        pages={r["student"]: (run / r["feedback"]).read_text("utf-8") for r in rows},
    )


@pytest.mark.parametrize(
    ("student", "marks", "problem"),
    [
        ("syntax", "4", "Cell double: SyntaxError"),
        ("stubborn loop", "4", "Cell check-double: Stopped after 5 seconds"),
        ("loop after a definition", "7", "Cell double: Stopped after 5 seconds"),
        ("crash", "4", "Cell check-double: Python crashed"),
        ("exit", "7", "Cell double: Python was told to exit"),
        ("input", "", "needs what is not here"),
        ("duplicated", "7", ""),
        ("edited checks", "4", ""),
        ("no metadata", "7", ""),
        ("renamed", "7", ""),
        ("corrupt", "", "corrupt"),
        ("Zoë Müller", "7", ""),
        ("above the stub", "7", ""),
        ("at the end", "7", ""),
        ("mended later", "7", ""),
        ("set again", "7", ""),
        ("name reused", "7", ""),
        ("typo", "4", ""),
        ("own trial", "4", "Cell double: TypeError"),
        ("as text", "", "double is in a text cell"),
        ("other name", "", "double is not defined"),
        ("stale default", "", "a line that stopped here (StdinNotImplementedError)"),
        ("out of order", "", "a line that stopped here (NameError)"),
        ("older package", "", "the packages that were not installed"),
        ("passed at home", "", "passed in the saved notebook"),
        ("crash only here", "", "passed in the saved notebook"),
        ("own package", "", "No module named 'absent'"),
        ("unused package", "7", "No module named 'absent'"),
        ("from Colab", "7", ""),
        ("own module", "7", ""),
        ("z no answer", "7", ""),
        ("zipped", "7", "Untouched, so left out: zipped/tiny.ipynb"),
        ("rar", "", "may be in rar/work.rar"),
        ("script", "", "may be in script/final.py"),
        ("picture from Colab", "7", ""),
        ("linked picture", "7", "links to a picture outside the notebook"),
    ],
)
def test_an_accident_costs_only_what_it_touches(graded, student, marks, problem):
    row = graded.rows[student]
    assert row["automatic"] == marks
    assert problem in row["problems"] and bool(problem) == bool(row["problems"])


@pytest.mark.parametrize(
    ("student", "shown"),
    [
        ("in another cell", "Up here."),
        ("in a comment", "In a comment."),
        ("in the question", "As so."),
        ("in a PDF", "in a PDF/proofs.pdf"),
    ],
)
def test_a_written_answer_out_of_place_is_shown_and_not_given_0(graded, student, shown):
    assert graded.rows[student]["written 1"] == ""
    page = (graded.run / "marking.html").read_text("utf-8")
    assert shown in page.partition(f">{student}</a>")[2].partition("<h3>")[0]
    assert graded.rows["z no answer"]["written 1"] == "0"


def test_a_picture_written_into_an_answer_is_shown(graded):
    picture = f'<pre class="maths"><img src="data:image/png;base64,{PICTURE}" alt='
    assert picture in graded.pages["picture from Colab"]
    assert picture in (graded.run / "marking.html").read_text("utf-8")


def test_no_submitted_file_changes(graded):
    assert graded.unchanged


def test_the_table_is_safe_in_a_spreadsheet(graded):
    assert (graded.run / "grades.csv").read_bytes().startswith(b"\xef\xbb\xbfstudent,")
    assert graded.rows["'=1+1"]["file"] == "'=1+1.ipynb"


def test_students_text_stays_text(graded):
    for page in graded.pages["'=1+1"], (graded.run / "marking.html").read_text("utf-8"):
        assert "&lt;script&gt;" in page and "<script>" not in page


def test_feedback_helps_but_keeps_the_secrets(graded):
    assert "A helpful message." in graded.pages["edited checks"]
    assert "wrong on a hidden one" in graded.pages["hard-coded"]
    assert "a hidden one raised KeyError." in graded.pages["hidden error"]
    assert "Still here." in graded.pages["no metadata"]
    assert PICTURE in graded.pages["Zoë Müller"]
    for page in graded.pages.values():
        assert "SECRET" not in page and "double(7)" not in page


def test_grading_again_keeps_the_lecturers_marks_and_can_reveal(tmp_path, capsys):
    sources = write_source(tmp_path / "sources")
    save(work(sources, double="def double(x): return 2"), tmp_path / "in/Ana.ipynb")
    (tmp_path / "in/Bo.ipynb").touch()
    (tmp_path / "out/run-1").mkdir(parents=True)
    (tmp_path / "out/run-1/grades.csv").write_text("my marks")
    grade(tmp_path, "--reveal")
    assert (tmp_path / "out/run-1/grades.csv").read_text() == "my marks"
    page = (tmp_path / "out/run-2/feedback/Ana.html").read_text("utf-8")
    assert "SECRET" in page and "double(7)" in page
    assert "Bo\n    Not graded: the file is empty." in capsys.readouterr().out


def test_a_broken_source_stops_the_run_instead_of_failing_the_class(tmp_path):
    sources = write_source(tmp_path / "sources", double="def double(x): return 2")
    save(work(sources), tmp_path / "in/Ana.ipynb")
    with pytest.raises(SystemExit, match="solution of tiny does not earn full marks"):
        grade(tmp_path)


def test_a_change_to_the_packages_stops_the_run(tmp_path, monkeypatch):
    sources, packages = write_source(tmp_path / "sources"), tmp_path / "packages"
    packages.mkdir()
    monkeypatch.syspath_prepend(packages)
    install = f"import os\nos.mkdir({str(packages / 'pulp-2.9.dist-info')!r})"
    for student, code in {"Ana": "", "Bo": install, "Cy": ""}.items():
        save(adding(work(sources), "setup", code), tmp_path / f"in/{student}.ipynb")
    with pytest.raises(SystemExit, match="changed while Bo.ipynb ran .pulp-2.9"):
        grade(tmp_path)
    rows = table(tmp_path / "out/run-1/grades.csv")
    assert [row["automatic"] for row in rows] == ["7", "", ""]


def test_a_lecturers_own_source_is_marked_as_in_nbgrader(tmp_path):
    task = cell("sketch", "Draw it.", make=new_markdown_cell, points=6)
    task.metadata.nbgrader.update(task=True, grade=False)
    extra = [
        cell("data", "import numpy as np\nxs = np.loadtxt('xs.txt')"),
        cell("share", "sum(double(x) == 2 * x for x in xs)", points=4),
        cell("all", "2 if double(3) == 6 else 0", points=2),
        task,
    ]
    sources = write_source(tmp_path / "sources", extra=extra)
    old = json.loads((sources / "tiny.ipynb").read_text()) | {"nbformat_minor": 2}
    for entry in old["cells"]:
        del entry["id"]
    old["cells"].insert(0, {"cell_type": "markdown", "metadata": {}, "source": "Hello"})
    (sources / "tiny.ipynb").write_text(json.dumps(old))
    (sources / "xs.txt").write_text("0 1 2 3")
    (sources / "marks.txt").write_text("SECRET")
    main(["release", "--sources", str(sources), "--output", str(tmp_path / "given")])
    assert {p.name for p in (tmp_path / "given").iterdir()} == {"tiny.ipynb", "xs.txt"}
    given = nbformat.read(tmp_path / "given/tiny.ipynb", as_version=4)
    given.cells[2].source, given.cells[4].source = "double = lambda x: x * x", SQUARE
    save(given, tmp_path / "in/Ana.ipynb")
    grade(tmp_path)
    (row,) = table(tmp_path / "out/run-1/grades.csv")
    assert (row["automatic"], row["automatic out of"]) == ("6", "13")
    assert (row["written 1"], row["written 2"], row["written out of"]) == (
        "0",
        "",
        "11",
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (cell("auto", "### AUTOTEST double(2)", points=1), "write AUTOTEST out"),
        (cell("prose", "A", make=new_markdown_cell, points=1), "nbgrader rejects"),
    ],
)
def test_a_source_that_cannot_be_marked_is_refused(tmp_path, extra, message):
    save(work(write_source(tmp_path / "sources")), tmp_path / "in/Ana.ipynb")
    write_source(tmp_path / "sources", extra=[extra])
    with pytest.raises(SystemExit, match=message):
        grade(tmp_path)


def test_a_source_with_numbers_in_quotes_is_released_but_not_graded(tmp_path):
    sources = write_source(tmp_path / "sources")
    path = sources / "tiny.ipynb"
    path.write_text(re.sub(r'": (\d+)', r'": "\1"', path.read_text()))
    main(["release", "--sources", str(sources), "--output", str(tmp_path / "in")])
    nbformat.validate(json.loads((tmp_path / "in/tiny.ipynb").read_text()))
    with pytest.raises(SystemExit, match="tiny: '3' is not of type 'number'"):
        grade(tmp_path)


def test_wrong_folders_are_named(tmp_path):
    write_source(tmp_path / "sources")
    with pytest.raises(SystemExit, match="in is not a folder"):
        grade(tmp_path)
    (tmp_path / "in").mkdir()
    with pytest.raises(SystemExit, match="no submissions"):
        grade(tmp_path)
    with pytest.raises(SystemExit, match="among the submissions"):
        grade(tmp_path, "--output", tmp_path / "in" / "grades")
