"""The assignments' source notebooks, and the student versions made from them.

Binder has no nbgrader, so this file removes the solutions with nbformat alone. The
tests hold its result to that of nbgrader's `generate_assignment`.
"""

import copy
import hashlib
import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .install import install_cell
from .isolation import isolate

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ROOT / "book" / "assignments"

# Students' saved notebooks carry this number. Every earlier one must still be graded.
# Format 2 added the install cell and `%%checks`.
FORMAT = 2

_MARKER = re.compile(r"(BEGIN|END) (SOLUTION|HIDDEN TESTS|MARK SCHEME)")


class CourseError(Exception):
    """Something that the lecturer must put right. The message says what."""


def load(
    folder: Path = SOURCES, origin: tuple[str, ...] = ()
) -> dict[str, NotebookNode]:
    """Read the source notebooks, by the names of their files, and add the kit's cells.

    `origin` is the address and branch of the repository that has the module, if any.
    """
    sources = {}
    for path in sorted(folder.glob("[!.]*.ipynb")):
        source = sources[path.stem] = _read(path)
        source.metadata["course_kit"] = {"assignment": path.stem, "format": FORMAT}
        code = [cell for cell in source.cells if cell.cell_type == "code"]
        isolate(source, [cell for cell in code if not is_answer(cell)])
        if any("cucrl_tutorial" in cell.source for cell in code):
            source.cells.insert(0, install_cell(*origin))
    if not sources:
        raise CourseError(f"There are no source notebooks in {folder}.")
    return sources


def _read(path: Path) -> NotebookNode:
    try:
        raw = json.loads(path.read_bytes())
        for number, cell in enumerate(raw["cells"]):
            # Old notebooks have no ids. These come out the same at every reading.
            cell.setdefault("id", _digest([str(number), *cell["source"]]))
            with suppress(KeyError):  # by hand, it may have been typed in quotes
                marks = cell["metadata"]["nbgrader"]
                marks["schema_version"] = int(marks["schema_version"])
        source = nbformat.v4.to_notebook(raw | {"nbformat": 4, "nbformat_minor": 5})
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise CourseError(f"{path} is not a notebook: {error}") from None
    for cell in source.cells:
        if re.search(r"^\s*### (HASHED )?AUTOTEST", cell.source, re.M):
            raise CourseError(f"{path}, cell {key(cell)}: write AUTOTEST out as tests.")
    return source


def data_files(notebook: NotebookNode, folder: Path) -> dict[str, Path]:
    """The files in `folder` that the notebook names, or whose subfolder it names."""
    text = "\n".join(cell.source for cell in notebook.cells)
    files = {}
    for entry in sorted(folder.glob("[!.]*")):
        name = re.escape(entry.name)
        if entry.suffix == ".py" or entry.is_dir():
            name = rf"""["'(/]{name}["'/]|(import|from) {re.escape(entry.stem)}\b"""
        if re.search(rf"(?<!\w)({name})", text):
            for path in [entry, *entry.rglob("[!.]*")]:
                if path.is_file() and path.suffix not in (".ipynb", ".pyc"):
                    files[path.relative_to(folder).as_posix()] = path
    return files


def copy_files(files: dict[str, Path], folder: Path) -> None:
    """Copy each file to its name in `folder`."""
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / name)


def key(cell: NotebookNode) -> str:
    """The name by which a cell is known in every copy of its notebook."""
    return cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id


def is_answer(cell: NotebookNode) -> bool:
    """Whether the student is to write code or an argument in this cell."""
    return bool(cell.metadata.get("nbgrader", {}).get("solution"))


def is_check(cell: NotebookNode) -> bool:
    """Whether this cell is marked automatically."""
    return bool(cell.metadata.get("nbgrader", {}).get("grade")) and not is_answer(cell)


def is_written(cell: NotebookNode) -> bool:
    """Whether this cell is marked by the lecturer."""
    marks = cell.metadata.get("nbgrader", {})
    return bool(marks.get("task") or marks.get("grade") and is_answer(cell))


def points(cell: NotebookNode) -> float:
    """What the cell is worth."""
    return float(cell.metadata.get("nbgrader", {}).get("points", 0))


def maxima(source: NotebookNode) -> dict[str, float]:
    """What each column of marks is worth."""
    written = enumerate(filter(is_written, source.cells), 1)
    automatic = sum(map(points, filter(is_check, source.cells)))
    return {"automatic": automatic} | {f"written {n}": points(c) for n, c in written}


def student_version(source: NotebookNode) -> NotebookNode:
    """A copy with stubs for the solutions, and no hidden tests or outputs."""
    notebook = copy.deepcopy(source)
    kept = ("course_kit", "kernelspec", "language_info")
    notebook.metadata = {k: v for k, v in notebook.metadata.items() if k in kept}
    for cell in notebook.cells:
        cell.source = _student_text(cell, source.metadata.course_kit.assignment)
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
        if is_answer(cell):
            cell.pop("attachments", None)
            cell.metadata["deletable"] = False
        elif is_check(cell) or cell.metadata.get("nbgrader", {}).get("locked"):
            cell.metadata.update(deletable=False, editable=False)
    # Tells an untouched copy, which `release` may replace, from one with work in it.
    notebook.metadata.course_kit["digest"] = _digest([c.source for c in notebook.cells])
    return notebook


def release(
    folder: Path, sources: Path = SOURCES, origin: tuple[str, ...] = ()
) -> list[Path]:
    """Write the student versions and their data into `folder`, and list them."""
    versions = {}
    data: dict[str, Path] = {}
    for name, source in load(sources, origin).items():
        version = versions[folder / f"{name}.ipynb"] = student_version(source)
        data |= data_files(version, sources)
    for path in versions:
        if path.exists() and _holds_work(path):
            raise CourseError(
                f"{path} has been edited, so nothing was written. Move it, or "
                "choose another folder with --output."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for path, notebook in versions.items():
        path.write_text(nbformat.writes(notebook) + "\n", "utf-8", newline="\n")
    copy_files(data, folder)
    return [*versions, *(folder / name for name in data)]


def _holds_work(path: Path) -> bool:
    try:
        notebook = nbformat.read(path, as_version=4)
        digest = _digest([cell.source for cell in notebook.cells])
        return notebook.metadata.course_kit.digest != digest
    except (ValueError, AttributeError, nbformat.ValidationError):
        return True


def _digest(texts: list[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]


def _student_text(cell: NotebookNode, assignment: str) -> str:
    stub = ["YOUR ANSWER HERE"]
    if cell.cell_type == "code":
        stub = ["# YOUR CODE HERE", "raise NotImplementedError()"]
    where = f"{assignment}, cell {key(cell)}"
    lines: list[str] = []
    region, stubbed = None, False
    for line in cell.source.split("\n"):
        marker = _MARKER.search(line)
        if marker is None:
            if region is None:
                lines.append(line)
        elif marker[1] == "END" and marker[2] == region:
            region = None
        elif marker[1] == "END" or region is not None:
            raise CourseError(f"{where}: {marker[0]} is out of place.")
        elif (region := marker[2]) == "SOLUTION":
            if not is_answer(cell):
                raise CourseError(f"{where} has a solution, but is no answer cell.")
            indent = line[: len(line) - len(line.lstrip())]
            lines += [indent + text for text in stub]
            stubbed = True
    if region is not None:
        raise CourseError(f"{where}: BEGIN {region} has no END {region}.")
    return "\n".join(stub if is_answer(cell) and not stubbed else lines).rstrip()
