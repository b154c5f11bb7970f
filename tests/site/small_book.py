"""Write and build a small book with the real configuration."""

import os
import shutil
import subprocess
import sys

import nbformat
import yaml
from nbformat.v4 import new_code_cell, new_notebook
from page_checks import ROOT

ACTIONS = {"GITHUB_REPOSITORY": "owner/name", "GITHUB_REF_NAME": "course/spring"}
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# Half of a small build goes on collecting garbage, and on importing a grammar of web
# addresses. jsonschema can do without it, and nbformat never uses it.
QUICK = "import gc, sys; gc.disable(); sys.modules['rfc3987_syntax'] = None"


def tagged(tag, source):
    """A folded code cell."""
    metadata = {"tags": [tag], "jupyter": {"source_hidden": True}}
    return new_code_cell(source, metadata=metadata)


def write_page(folder, name, content):
    """A Markdown page from a string, or a notebook from a list of cells."""
    if isinstance(content, str):
        (folder / f"book/{name}.md").write_text(content, encoding="utf-8")
    else:
        notebook = new_notebook(cells=content, metadata={"kernelspec": KERNEL})
        nbformat.write(notebook, folder / f"book/{name}.ipynb")


def write_book(folder, **pages):
    """The first page is the front page, and the others are numbered chapters."""
    for part in ["book/_ext", "book/_static"]:
        shutil.copytree(ROOT / part, folder / part)
    (folder / "course_kit").mkdir()
    kit = ["course_kit/__init__.py", "course_kit/install.py"]
    for file in ["pyproject.toml", "book/conftest.py", *kit]:
        shutil.copy(ROOT / file, folder / file)
    (folder / "book/references.bib").touch()
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["repository"] = {"url": "", "branch": ""}
    config["html"]["baseurl"] = ""
    extensions = config["sphinx"]["config"]["extensions"]
    extensions[:] = [name for name in extensions if not name.startswith("course_kit")]
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    root, *chapters = (f"book/{name}" for name in pages)
    toc = {"format": "jb-book", "root": root}
    if chapters:
        toc["parts"] = [{"numbered": 1, "chapters": [{"file": c} for c in chapters]}]
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    for name, content in pages.items():
        write_page(folder, name, content)


def plain_environment():
    """This process's variables, without those that change what the book does."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("GITHUB_", "CUCRL_", "PYTEST_", "BOOK_"))
    }


def run(folder, *arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=plain_environment() | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def build(folder, *options, **variables):
    main = f"{QUICK}; from jupyter_book.cli.main import main; main()"
    arguments = ["build", ".", "-W", "--keep-going", *options]
    return run(folder, "-c", main, *arguments, **variables)


def nbval(folder, *options):
    main = f"{QUICK}; import pytest; sys.exit(pytest.main())"
    arguments = ["--nbval-lax", "--nbval-current-env", "book", *options]
    return run(folder, "-c", main, *arguments)
