"""The script that `flattening` runs: it reads the file INPUT in a folder, and writes plain SBML to the file OUTPUT.

Its arguments are the library, the folder and a limit on memory. It imports nothing of sweep's, to start quickly.
"""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path

INPUT, OUTPUT = "input.txt", "output.txt"
REFUSED, NOT_INSTALLED = 3, 4  # exit statuses. After the first, OUTPUT holds the cause


class _RefusedError(Exception):
    """The library has found fault with the model."""


def _from_antimony(folder: str) -> str:
    import antimony

    os.chdir(folder)  # where the library looks for imports
    if antimony.loadAntimonyString(Path(INPUT).read_text("utf-8")) < 0:
        raise _RefusedError(antimony.getLastError())
    if not (text := antimony.getSBMLString(antimony.getMainModuleName())):
        raise _RefusedError(antimony.getLastError())
    return str(text)


def _from_submodels(folder: str) -> str:
    import libsbml

    os.chdir(folder)
    document, options = libsbml.readSBMLFromFile(INPUT), libsbml.ConversionProperties()
    for option, value in {"flatten comp": True, "performValidation": False, "leavePorts": False}.items():
        options.addOption(option, value)

    def errors() -> list[str]:
        logged = map(document.getError, range(document.getNumErrors()))
        return [x.getMessage().strip().splitlines()[-1] for x in logged if x.isError() or x.isFatal()]

    if errors() or document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS or errors():
        raise _RefusedError(f"its submodels cannot be flattened. {' '.join(errors()[:3])}")
    return str(libsbml.writeSBMLToString(document))


def main(library: str, folder: str, memory: str) -> int:
    """Do the conversion, and return the exit status."""
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory)))
    try:
        text, status = (_from_antimony if library == "antimony" else _from_submodels)(folder), 0
    except ImportError:
        return NOT_INSTALLED
    except _RefusedError as error:
        text, status = str(error), REFUSED
    Path(folder, OUTPUT).write_text(text, "utf-8", "replace")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
