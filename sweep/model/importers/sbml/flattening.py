"""Turn Antimony, or SBML with submodels, into plain SBML, in a process that may crash or hang without harm."""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from sweep.errors import InputError
from sweep.model.importers.sbml import antimony_screening, limits, screening
from sweep.model.importers.sbml import flattening_process as process
from sweep.model.importers.sbml.sources import Sources
from sweep.model.importers.sbml.submodels import Outline
from sweep.study.files.text import read_bytes


def missing_extra(file: str, package: str) -> InputError:
    """Make the error for a library that is not installed."""
    command = 'python -m pip install "sweep-engine[sbml]"'
    return InputError(f"{file}: reading it needs {package}, which comes with the extra sbml. Install it: {command}")


def flattened(sources: Sources, file: str) -> str:
    """Return the screened text of one SBML model that holds all of a model's submodels."""
    library = "python-libsbml" if sources.main.text.startswith("<") else "antimony"
    with tempfile.TemporaryDirectory(prefix="sweep-") as folder:
        for name, text in {**sources.included, process.INPUT: sources.main.text}.items():
            Path(folder, name).write_text(text, "utf-8", newline="\n")
        command = [sys.executable, "-P", process.__file__, library, folder, str(limits.MEMORY_BYTES)]
        try:
            ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=limits.SECONDS)
        except subprocess.TimeoutExpired:
            raise InputError(f"{file}: {library} did not read it within the limit of {limits.SECONDS} s.") from None
        if ended.returncode == process.NOT_INSTALLED:
            raise missing_extra(file, library)
        if ended.returncode not in (0, process.REFUSED):
            raise InputError(f"{file}: {library} crashed on it, or ran out of memory (exit status {ended.returncode}).")
        output = read_bytes(Path(folder, process.OUTPUT), limits.FILE_BYTES)
    if ended.returncode == process.REFUSED:
        raise InputError(_worded(output.decode("utf-8", "replace").replace(folder, ""), file))
    try:
        text = screening.screen(output, file, _include_nothing).text
    except InputError as error:  # its line is one of the library's output
        raise InputError(re.sub(r", line \d+:", ":", error.cause, count=1)) from None
    return antimony_screening.with_words_restored(text) if library == "antimony" else text


def _include_nothing(source: str) -> tuple[str, dict[str, Outline]]:
    raise InputError("it is left over after flattening.")


def _worded(complaint: str, file: str) -> str:
    """Put a library's complaint in the form of the other errors."""
    complaint = " ".join("".join(c if c.isprintable() else " " for c in complaint[:1000]).split())
    if found := re.match(r"Error in model string, line (\d+): (.*)", complaint):
        return f"{file}, line {found[1]}: {found[2]}"
    return f"{file}: {complaint}"
