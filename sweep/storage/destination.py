"""Making a folder ready for a job: recognising, creating, resuming or replacing its store."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sweep.errors import InputError
from sweep.job import Job
from sweep.storage import failures
from sweep.storage.claim import CLAIM_NAME, LOCK_NAME, Claim, read_claim
from sweep.storage.difference import differences
from sweep.storage.encoding import checked
from sweep.storage.folder import Folder, is_temporary
from sweep.storage.grid import ChunkGrid
from sweep.storage.header import LEDGER, METADATA, Header, read_header
from sweep.storage.ledger import finished_chunks
from sweep.storage.skeleton import skeleton

_WAY_OUT = "Choose another store, or replace this one with --overwrite (overwrite=True)."


@dataclass(frozen=True)
class Survey:
    """What stands between a folder and the finished store."""

    header: Header  # of the store as it will be
    finished: tuple[frozenset[int], ...]  # the chunks of each part that need no work
    files: Mapping[str, bytes]  # metadata and coordinates to write
    is_claimed: bool = False
    obsolete: tuple[str, ...] | None = None  # arrays to delete, if the store starts afresh
    litter: tuple[str, ...] = ()  # temporary files of a killed run

    @property
    def has_all_chunks(self) -> bool:
        return all(len(done) == part.grid.count for part, done in zip(self.header.parts, self.finished, strict=True))

    @property
    def is_complete(self) -> bool:
        return self.has_all_chunks and self.is_claimed and not self.files and not self.litter


class Destination:
    def __init__(self, folder: Folder, job: Job, grids: Sequence[ChunkGrid]) -> None:
        self.folder, self._job = folder, job
        self._skeleton = skeleton(job, grids)
        self._header = Header.parse(self._skeleton[METADATA])

    def survey(self, overwrite: bool = False) -> Survey:
        """Look, and change nothing. Raises InputError if the folder holds something else."""
        with failures.opening(self.folder):
            # Listed first: should another run create the store meanwhile, its claim is then seen too.
            entries = set(self.folder.sizes())
            is_blank = entries <= {LEDGER} and all(
                name in (LOCK_NAME, CLAIM_NAME) or is_temporary(name) for name in self.folder.sizes(LEDGER)
            )
            header, claim = read_header(self.folder), read_claim(self.folder)
            if not (header or claim or is_blank):
                raise InputError(
                    f"{self.folder} exists and is not a sweep store, so it is never overwritten. Choose another store."
                )
            if not overwrite and (claim is None or claim.fingerprint):
                if header:
                    return self._survey_existing(header, self._skeleton_for(header), claim)
                if claim and claim.fingerprint == self._header.fingerprint:
                    return self._survey_existing(self._header, self._skeleton, claim)
                if claim and any(name.startswith("c.") for array in claim.arrays for name in self.folder.sizes(array)):
                    raise InputError(f"{self.folder} is an unfinished or damaged store of another study. {_WAY_OUT}")
            return self._survey_fresh(entries, {*(header.arrays if header else ()), *(claim.arrays if claim else ())})

    def _skeleton_for(self, stored: Header) -> Mapping[str, bytes]:
        wanted = self._header
        lines = differences(json.loads(stored.study), json.loads(wanted.study)) or differences(
            {"arrays": stored.arrays, "parts": [[part.name, *part.variables] for part in stored.parts]},
            {"arrays": wanted.arrays, "parts": [[part.name, *part.variables] for part in wanted.parts]},
        )
        if lines:
            listing = "".join(f"  {line}\n" for line in lines)
            raise InputError(f"{self.folder} holds a different study:\n{listing}{_WAY_OUT}")
        # A store keeps its chunks, even if this version would cut them otherwise.
        is_cut_alike = stored.parts == wanted.parts
        files = self._skeleton if is_cut_alike else skeleton(self._job, [part.grid for part in stored.parts])
        return {**files, METADATA: stored.source}

    def _survey_existing(self, header: Header, files: Mapping[str, bytes], claim: Claim | None) -> Survey:
        found = dict(zip(files, self.folder.read_many(list(files)), strict=True))
        repairs = {key: files[key] for key, content in found.items() if not _is_intact(key, content)}
        if found[METADATA] != files[METADATA]:
            repairs[METADATA] = files[METADATA]
        directories = ("", LEDGER, *header.arrays, *(part.ledger for part in header.parts))
        return Survey(
            header,
            tuple(finished_chunks(self.folder, part) for part in header.parts),
            repairs,
            is_claimed=claim is not None and claim.fingerprint == header.fingerprint,
            litter=tuple(
                f"{directory}/{name}".lstrip("/")
                for directory in directories
                for name in self.folder.sizes(directory)
                if is_temporary(name)
            ),
        )

    def _survey_fresh(self, entries: set[str], ours: set[str]) -> Survey:
        for name in sorted(entries.intersection(self._header.arrays) - ours):
            if self.folder.sizes(name):
                raise InputError(f"{self.folder} holds '{name}', which sweep did not write. Move it away first.")
        return Survey(
            self._header,
            tuple(frozenset() for _ in self._header.parts),
            self._skeleton,
            obsolete=tuple(sorted(entries & ours)),
            litter=tuple(filter(is_temporary, entries)),
        )

    def free_bytes(self, survey: Survey) -> int | None:
        """The room there will be for new chunks, if it is known."""
        with failures.opening(self.folder):
            free = self.folder.free_bytes()
            if free is None:
                return None
            return free + sum(sum(self.folder.sizes(name).values()) for name in survey.obsolete or ())

    @contextmanager
    def locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            with failures.opening(self.folder):
                self.folder.make_directory(LEDGER)
                stack.enter_context(self.folder.lock(f"{LEDGER}/{LOCK_NAME}"))
            yield

    def prepare(self, survey: Survey) -> None:
        """Do all but the chunks, under the lock. The order leaves a folder that `survey` understands at every step."""
        header = survey.header
        with failures.writing(self.folder):
            if survey.obsolete is not None:
                self._check_letter_case()
                self._clear(survey.obsolete)
            for key in survey.litter:
                self.folder.remove(key)
            for key, content in survey.files.items():
                if key != METADATA:
                    self.folder.make_directory(key.rpartition("/")[0])
                    self.folder.write(key, content)
            if not survey.is_claimed:
                Claim(header.fingerprint, tuple(header.arrays)).write(self.folder)
            if METADATA in survey.files:
                self.folder.write(METADATA, survey.files[METADATA])

    def _clear(self, obsolete: tuple[str, ...]) -> None:
        Claim(None, (*obsolete, *self._header.arrays)).write(self.folder)
        self.folder.remove(METADATA)
        for name in self.folder.sizes(LEDGER).keys() - {CLAIM_NAME, LOCK_NAME}:
            self.folder.remove(f"{LEDGER}/{name}")
        for name in obsolete:
            self.folder.remove(name)

    def _check_letter_case(self) -> None:
        seen: dict[str, str] = {}
        for name in (LEDGER, *self._header.arrays):
            other = seen.setdefault(name.casefold(), name)
            if other != name and self.folder.exists(f"{LEDGER}/{LOCK_NAME.upper()}"):
                raise InputError(
                    f"The file system of {self.folder} cannot tell '{other}' from '{name}'. Rename one of them."
                )


def _is_intact(key: str, content: bytes | None) -> bool:
    if not key.endswith(METADATA):
        return checked(content) is not None
    try:
        json.loads(content or b"")
    except ValueError:
        return False
    return True
