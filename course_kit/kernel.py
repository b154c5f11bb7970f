"""A Jupyter kernel that can always be stopped, whatever its code is doing."""

import os
import re
import site
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from queue import Empty

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from matplotlib import get_cachedir
from nbformat import NotebookNode
from nbformat.v4 import new_output

from .sources import copy_files

TIMED_OUT, DIED = "TimedOut", "KernelDied"

_MOST_FIGURES = 6
_LONGEST_MESSAGE = 1500
_STARTUP = 120  # seconds
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_HOMES = ("HOME", "USERPROFILE", "IPYTHONDIR", "TMPDIR", "TEMP", "TMP")
# For an install that is too well hidden to be taken out of the code.
_NO_INSTALLS = ("PIP_DRY_RUN", "PIP_NO_INDEX", "UV_OFFLINE", "CONDA_DRY_RUN")

# A loop that fills a list meets a MemoryError before it fills the grader's machine.
_LIMIT_MEMORY = """
import sys
if sys.platform == "linux":
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 2**30, 4 * 2**30))
"""


class Kernel:
    """This Python's kernel, with a home of its own and `files` in its folder."""

    def __init__(self, files: dict[str, Path]) -> None:
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        (work := Path(self._folder.name, "work")).mkdir()
        copy_files(files, work)
        self._manager = KernelManager(
            kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
        )
        self._manager.start_kernel(
            cwd=work,
            env=os.environ
            | dict.fromkeys(_THREADS + _NO_INSTALLS, "1")
            | dict.fromkeys(_HOMES, self._folder.name)
            | {"PYTHONUSERBASE": site.getuserbase(), "MPLCONFIGDIR": get_cachedir()},
            extra_arguments=[
                "--HistoryManager.enabled=False",
                "--InteractiveShell.xmode=Minimal",  # tracebacks are slow, and unread
            ],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._client = self._manager.blocking_client()
        self._client.start_channels()
        try:
            self._client.wait_for_ready(timeout=_STARTUP)
            self.run(_LIMIT_MEMORY, _STARTUP)
        except BaseException:
            self.close()
            raise

    def run(self, code: str, timeout: float) -> list[NotebookNode]:
        """Run `code`, and return its figures, and its value or its error.

        Printed text is dropped: nbgrader would fail a check for a mere warning. After
        an error named TIMED_OUT or DIED, the kernel can only be closed.
        """
        request = self._client.execute(
            code, store_history=False, allow_stdin=False, stop_on_error=False
        )
        deadline = time.monotonic() + timeout
        figures: list[NotebookNode] = []
        value: list[NotebookNode] = []
        idle, reply = False, None
        while reply is None:
            if time.monotonic() > deadline:
                return [_error(TIMED_OUT, f"Stopped after {timeout:g} seconds.")]
            channel = self._client.shell_channel if idle else self._client.iopub_channel
            try:
                message = channel.get_msg(timeout=0.2)
            except Empty:
                if not self._manager.is_alive():
                    return [_error(DIED, "Python crashed, or was told to exit.")]
                continue
            if message["parent_header"].get("msg_id") != request:
                continue
            content = message["content"]
            if idle:
                reply = content
            elif message["msg_type"] == "status":
                idle = content["execution_state"] == "idle"
            elif png := content.get("data", {}).get("image/png"):
                if len(figures) < _MOST_FIGURES and isinstance(png, str):
                    figures.append(new_output("display_data", {"image/png": png}))
            elif message["msg_type"] == "execute_result":
                # nbgrader would give full marks for "np.float64(0.0)".
                text = str(content["data"].get("text/plain"))[:_LONGEST_MESSAGE]
                text = re.sub(r"^np\.\w+\((.*)\)$", r"\1", text) or "None"
                value = [new_output("execute_result", {"text/plain": text})]
        if any(item.get("source") == "ask_exit" for item in reply.get("payload", [])):
            return [_error(DIED, "Python was told to exit.")]
        if reply["status"] == "ok":
            return figures + value
        return [*figures, _error(reply.get("ename", "Error"), reply.get("evalue", ""))]

    def close(self) -> None:
        """Kill the kernel, with any process that it started."""
        self._client.stop_channels()
        self._manager.shutdown_kernel(now=True)
        self._folder.cleanup()


def installed() -> set[tuple[str, int]]:
    """A record of the packages that a kernel would find, to tell if they change."""
    return {
        (path.name, path.stat().st_mtime_ns)
        for folder in {*sys.path, site.getusersitepackages()}
        for pattern in ("*.dist-info", "*.egg-info", "*.pth", "*customize.py")
        for path in Path(folder).glob(pattern)
    }


def error_of(outputs: list[NotebookNode]) -> NotebookNode | None:
    """The error among a cell's outputs, if there is one."""
    return next((out for out in outputs if out.output_type == "error"), None)


def is_fatal(outputs: list[NotebookNode]) -> bool:
    """Whether the kernel did not survive the cell."""
    error = error_of(outputs)
    return error is not None and error.ename in (TIMED_OUT, DIED)


def _error(name: str, message: str) -> NotebookNode:
    name, message = (t.encode(errors="replace").decode() for t in (name, message))
    return new_output(
        "error", ename=name[:80], evalue=message[:_LONGEST_MESSAGE], traceback=[]
    )
