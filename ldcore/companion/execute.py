"""Running one notebook with papermill, and showing the parameters that it ran with."""

import ast
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.translators import PythonTranslator

from ldcore.companion.parameters import assignments
from ldcore.exceptions import LdcoreError
from ldcore.files import atomic_path
from ldcore.validation import refuse_unknown


def run_notebook(
    source: Path | NotebookNode,
    target: Path,
    parameters: Mapping[str, object] | None = None,
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> NotebookNode:
    """Execute `source` on this interpreter, save the result as `target`, and return it.

    The result has one parameters cell, with the values used. If a cell fails, nothing is saved.

    Args:
        source: The notebook, or its file.
        target: Where to save it. This may be `source`.
        parameters: Numbers, strings, lists and dicts for the cell tagged `parameters`.
        cwd: The kernel's working folder; by default that of `target`.
        env: Environment variables to add for the kernel.

    Raises:
        InputError: If the notebook has no parameter of a given name.
        LdcoreError: If a cell fails, with that cell's message.
    """
    notebook = source if isinstance(source, NotebookNode) else nbformat.read(source, as_version=4)
    parameters = dict(parameters or {})
    refuse_unknown(parameters, parameter_values(notebook), "parameter", target.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "Proactor event loop")  # zmq's harmless remark on Windows
    try:
        # An empty IPython folder: the user's profile might choose another format for the figures.
        with tempfile.TemporaryDirectory(prefix="ldcore-", ignore_cleanup_errors=True) as profile:
            notebook = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=300,
                kernel_manager_class=_own_kernel({"IPYTHONDIR": profile, **(env or {})}),
                extra_arguments=[
                    "--InlineBackend.figure_formats=png",
                    *os.environ.get("LDCORE_KERNEL_ARGUMENTS", "").split(),
                ],
                # papermill's `cwd` would move this whole process; this moves the kernel only.
                resources={"metadata": {"path": str((cwd or target.parent).resolve())}},
            )
    except papermill.PapermillExecutionError as error:
        raise LdcoreError(
            f"{target.name} failed in cell {error.exec_count}: {error.ename}: {error.evalue}"
        ) from error
    except DeadKernelError as error:
        raise LdcoreError(f"{target.name}: the kernel died. Did memory run out?") from error
    fold_parameters(notebook, parameters)
    for node in (notebook, *notebook.cells):
        node.metadata.pop("execution", None)
        node.metadata.pop("papermill", None)  # time stamps, and a second copy of the input
    with atomic_path(target) as scratch:
        nbformat.write(notebook, scratch)
    return notebook


def _own_kernel(env: Mapping[str, str]) -> type[AsyncKernelManager]:
    """A kernel manager that is blind to registered kernels, and so starts this interpreter."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    variables = {**os.environ, "PATH": path, **env}
    if cache := variables.get("LDCORE_CACHE"):  # the kernel starts in another folder
        variables["LDCORE_CACHE"] = str(Path(cache).expanduser().absolute())
    variables.pop("MPLBACKEND", None)  # any other back end would leave the figures out

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # What cells print reaches the notebook; the terminal would get the kernel's own log.
            await super().start_kernel(**options, env=variables, stderr=subprocess.DEVNULL)

    return OwnKernel


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    """The cells that carry a tag."""
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def parameter_values(notebook: NotebookNode) -> dict[str, str]:
    """Each parameter's name, and its value as Python source."""
    return {
        name: ast.unparse(value)
        for cell in tagged(notebook, "parameters")[:1]
        for name, value in assignments(cell.source).items()
    }


def fold_parameters(notebook: NotebookNode, parameters: Mapping[str, object]) -> None:
    """Move the values that papermill injected into the parameters cell, keeping its comments.

    A reader then sees one cell, with the values that were used.
    """
    injected = tagged(notebook, "injected-parameters")
    notebook.cells = [cell for cell in notebook.cells if cell not in injected]
    for name, value in parameters.items():
        cell = tagged(notebook, "parameters")[0]
        old = assignments(cell.source)[name]
        assert old.end_lineno is not None
        lines = cell.source.encode().splitlines(keepends=True)  # ast counts columns in bytes
        before = b"".join(lines[: old.lineno - 1]) + lines[old.lineno - 1][: old.col_offset]
        after = lines[old.end_lineno - 1][old.end_col_offset :] + b"".join(lines[old.end_lineno :])
        cell.source = before.decode() + PythonTranslator.translate(value) + after.decode()
