"""Gather a model's file and those that it includes, as screened copies. Nothing outside its folder is read."""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

from sweep.errors import InputError
from sweep.model.importers.sbml import antimony_screening, limits, screening
from sweep.model.importers.sbml.screening import Screened
from sweep.model.importers.sbml.submodels import Outline, check_flattened_size
from sweep.study.files.text import read_bytes, text_of

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|[/\\]{2}")
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*>")
_LEGACY = re.compile(rb"""<\?xml\s[^>]*encoding\s*=\s*["'](?!utf)""", re.IGNORECASE)


class Sources:
    """The screened files of one model: the `main` one, and the texts of the `included` ones by their copies' names.

    The copies refer to each other by those names, so a library that reads them from one folder needs nothing else.
    """

    def __init__(self, path: Path, is_antimony: bool) -> None:
        self.included: dict[str, str] = {}
        self._done: dict[Path, tuple[str, dict[str, Outline]]] = {}
        self._open: list[Path] = []
        self._bytes = 0
        content = read_bytes(path, limits.FILE_BYTES)
        self._folder = path.resolve().parent
        self.main = self._screened(content, path.resolve(), str(path), is_antimony)
        for outline in self.main.outlines.values() if is_antimony else [self.main.outlines.get("", Outline())]:
            check_flattened_size(outline, str(path))

    def _screened(self, content: bytes, path: Path, file: str, is_antimony: bool) -> Screened:
        """Screen a file. One that Antimony imports may itself be SBML."""
        self._bytes += len(content)
        if self._bytes > limits.FILE_BYTES:
            raise InputError(f"together, the files are larger than the limit of {limits.FILE_BYTES / 1e6:g} MB.")
        if content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"BZh")):
            raise InputError(f"'{file}' is compressed, or an archive. Unpack it, and give the model's own file.")
        self._open.append(path)
        if _LEGACY.match(content):
            screened = screening.screen(content, file, self._include_sbml)
        elif is_antimony and not text_of(content, file).lstrip().startswith("<"):
            screened = antimony_screening.screen(text_of(content, file), file, self._include)
        else:  # an editor may have changed the encoding, and left the declaration as it was
            text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text_of(content, file))
            screened = screening.screen(text.encode(), file, self._include_sbml)
        self._open.pop()
        return screened

    def _include_sbml(self, source: str) -> tuple[str, dict[str, Outline]]:
        """Include the source of an external model, which is a relative URI."""
        return self._include(unquote(re.sub(r"\Afile:(?!/)", "", source)), may_be_antimony=False)

    def _include(self, source: str, may_be_antimony: bool = True) -> tuple[str, dict[str, Outline]]:
        """Screen a file that the one being read refers to, and return its copy's name and its outlines."""
        path = self._located(source)
        if path in self._open:
            raise InputError(f"{source!r} includes itself.")
        if path not in self._done:
            if len(self._done) + len(self._open) >= limits.FILES or len(self._open) > limits.SUBMODEL_NESTING:
                nesting = limits.SUBMODEL_NESTING
                raise InputError(f"the limit is {limits.FILES} files, which include each other {nesting} levels deep.")
            screened = self._screened(read_bytes(path, limits.FILE_BYTES), path, source, may_be_antimony)
            copy = f"file{len(self.included)}.{'xml' if screened.text.startswith('<') else 'ant'}"
            self.included[copy], self._done[path] = screened.text, (copy, screened.outlines)
        return self._done[path]

    def _located(self, source: str) -> Path:
        """Find a file by a relative path that stays inside the model's folder, wherever its links lead."""
        if _URL.match(source):
            raise InputError(f"{source[:200]!r} is a URL, and none is fetched. Put that file in the model's folder.")
        try:
            path = (self._open[-1].parent / source).resolve()
            is_inside = path.is_relative_to(self._folder)
            is_file = is_inside and path.is_file()
        except (OSError, ValueError, RuntimeError):
            is_inside, is_file = True, False
        if not is_inside:
            raise InputError(f"{source[:200]!r} is outside the model's folder, and is not read. Copy it there.")
        if not is_file:
            raise InputError(f"there is no file {source[:200]!r} in the model's folder.")
        return path
