"""Check an SBML file before libSBML sees it, and rewrite it with nothing but what bears on its dynamics.

libSBML would expand entities, follow a reference to any file, and overflow its stack on deep nesting. So it never gets
the user's file, but this copy, in which every element is still on its own line.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from sweep.errors import InputError
from sweep.model.importers.sbml import limits
from sweep.model.importers.sbml.submodels import Outline

_CORE = re.compile(r"http://www\.sbml\.org/sbml/level(\d)(?:/version\d(?:/core)?)?")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
_COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_MARKS = ("http://sbml.org/annotations/distribution", "http://sbml.org/annotations/symbols")  # on a function
_DROPPED = ("notes", "annotation", "annotation-xml", "listOfConstraints")
_ENTITIES = {"\n": " ", "\r": " ", "\t": " "}


@dataclass
class Screened:
    """A screened document, with the outline of each model in it by id. The main model is also under ""."""

    text: str = ""
    outlines: dict[str, Outline] = field(default_factory=dict)
    has_submodels: bool = False


def screen(content: bytes, file: str, include: Callable[[str], tuple[str, dict[str, Outline]]]) -> Screened:
    """Screen a file's content. `include` takes an external model's source, and gives a copy's name and outlines."""
    return _Screen(file, include).run(content)


def _parts(name: str) -> tuple[str, str, str]:
    """Split a name from expat into its namespace, its local part, and its spelling with any prefix."""
    namespace, local, prefix = [*name.split("\n"), ""][:3] if "\n" in name else ("", name, "")
    return namespace, local, f"{prefix}:{local}" if prefix else local


class _Screen:
    """The handlers for one pass of expat over a file."""

    def __init__(self, file: str, include: Callable[[str], tuple[str, dict[str, Outline]]]) -> None:
        self.file, self.include, self.result = file, include, Screened()
        self.output: list[str] = []
        self.line = 1  # that the output has reached
        self.open: list[str] = []  # the local names of the open elements that are kept
        self.skipped = 0  # how many of the open elements are not
        self.declared: dict[str, str] = {}  # the namespaces that the next element declares
        self.core = ""
        self.outline = Outline()
        self.elements = self.formula_start = 0
        self.is_flux_balance = self.has_kinetics = False
        self.parser = parser = expat.ParserCreate(namespace_separator="\n")
        parser.namespace_prefixes = parser.buffer_text = True
        parser.StartDoctypeDeclHandler, parser.StartNamespaceDeclHandler = self.doctype, self.namespace
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.characters

    def run(self, content: bytes) -> Screened:
        try:
            self.parser.Parse(content, True)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}."
            raise InputError(f"{self.file}, line {error.lineno}: {cause}") from None
        except InputError:
            raise
        except (ValueError, LookupError):
            raise InputError(f"{self.file}: its encoding cannot be read. Save it as UTF-8.") from None
        if self.is_flux_balance and not self.has_kinetics:
            raise InputError(f"{self.file}: this is a flux balance model (package fbc), and has no kinetic laws.")
        self.result.text = "".join(['<?xml version="1.0" encoding="UTF-8"?>', *self.output])
        return self.result

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.parser.CurrentLineNumber}: {cause}")

    def doctype(self, name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            self.refuse("a DOCTYPE can define XML entities, and is not allowed. SBML needs none: remove it.")

    def namespace(self, prefix: str | None, uri: str | None) -> None:
        self.declared[f"xmlns:{prefix}" if prefix else "xmlns"] = uri or ""

    def start(self, name: str, given: dict[str, str]) -> None:
        namespace, local, spelling = _parts(name)
        declared, self.declared = self.declared, {}
        if len(self.open) + self.skipped >= limits.XML_NESTING:
            self.refuse(f"elements are nested deeper than the limit of {limits.XML_NESTING} levels.")
        if not self.open:
            self.root(namespace, local, given)
        if self.skipped or not self.is_kept(namespace, local):
            self.skipped += 1
            return
        known = ("", self.core, _COMP, _MATHML, *_MARKS)
        attributes = {_parts(key)[2]: value for key, value in given.items() if _parts(key)[0] in known}
        self.count(local)
        if namespace == _COMP or local == "model":
            self.composition(local, attributes)
        attributes |= {key: uri for key, uri in declared.items() if uri in known}
        line_ends, self.line = self.parser.CurrentLineNumber - self.line, self.parser.CurrentLineNumber
        written = "".join(f" {key}={quoteattr(value, _ENTITIES)}" for key, value in attributes.items())
        self.output += ["\n" * line_ends, f"<{spelling}{written}>"]
        self.open.append(local)

    def end(self, name: str) -> None:
        if self.skipped:
            self.skipped -= 1
        else:
            self.open.pop()
            self.output.append(f"</{_parts(name)[2]}>")

    def characters(self, text: str) -> None:
        if not self.skipped and self.open[-1] in ("ci", "cn", "csymbol"):
            self.output.append(escape(re.sub(r"\s", " ", text)))

    def root(self, namespace: str, local: str, given: dict[str, str]) -> None:
        """Check that the document is SBML of a known level, and needs no package but comp."""
        if local != "sbml" or not (core := _CORE.fullmatch(namespace)):
            self.refuse(f"this is not SBML: it starts with <{local[:50]}>, in the namespace {namespace[:100]!r}.")
        if core[1] not in "23":
            self.refuse(f"SBML Level {core[1]} is not supported. Convert the file to Level 2 or 3.")
        self.core = namespace
        for key, value in given.items():
            uri, attribute, _ = _parts(key)
            package = found[1] if (found := _PACKAGE.fullmatch(uri)) else uri[:100]
            self.is_flux_balance |= package == "fbc"
            if attribute == "required" and value.strip() in ("true", "1") and uri != _COMP:
                self.refuse(f"the model requires the SBML package {package!r}, which is not supported.")

    def is_kept(self, namespace: str, local: str) -> bool:
        """Say whether an element can bear on the dynamics. Of all annotations, only two on a function do."""
        if self.open[-1:] == ["annotation"]:
            return namespace in _MARKS
        if local in _DROPPED:
            return local == "annotation" and self.open[-1] == "functionDefinition"
        is_package = namespace not in (self.core, _COMP) and _PACKAGE.fullmatch(namespace)
        if is_package and "math" not in self.open:
            return False
        if namespace not in (self.core, _COMP, _MATHML):
            self.refuse(f"<{local[:50]}> is in the namespace {namespace[:100]!r}, which is not SBML's or MathML's.")
        return True

    def count(self, local: str) -> None:
        """Count an element against the limits."""
        self.elements += 1
        self.outline.elements += 1
        self.has_kinetics |= local == "kineticLaw"
        if "math" not in self.open:
            self.formula_start = self.elements
        if self.elements > limits.ELEMENTS:
            self.refuse(f"the model has more than the limit of {limits.ELEMENTS:,} elements.")
        if self.elements - self.formula_start > limits.FORMULA_ELEMENTS:
            self.refuse(f"this formula has more than the limit of {limits.FORMULA_ELEMENTS:,} elements.")

    def composition(self, local: str, attributes: dict[str, str]) -> None:
        """Note a model or a submodel in the outlines, and point an external model at its screened copy."""
        plain = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        outlines, own = self.result.outlines, plain.get("id", "")
        if local in ("model", "modelDefinition"):
            self.outline = outlines[own] = Outline()
            if local == "model":
                outlines[""] = self.outline
        elif local == "submodel":
            self.result.has_submodels = True
            self.outline.submodels.append((outlines, plain.get("modelRef", "")))
        elif local == "externalModelDefinition":
            try:
                copy, theirs = self.include(plain.get("source", ""))
            except InputError as error:
                self.refuse(f"externalModelDefinition {own[:100]!r}: {error.cause}")
            outlines[own] = Outline(submodels=[(theirs, plain.get("modelRef", ""))])
            for key in list(attributes):
                if key.rpartition(":")[2] == "source":
                    attributes[key] = copy
                elif key.rpartition(":")[2] == "md5":
                    del attributes[key]
