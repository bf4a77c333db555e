"""Making a folder ready for a job: recognising, creating, resuming or replacing its store."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import sweep
from sweep import versions
from sweep.errors import InputError
from sweep.job import Job
from sweep.storage import failures, repair
from sweep.storage.claim import CLAIM_NAME, LOCK_NAME, Claim, read_claim
from sweep.storage.difference import differences
from sweep.storage.encoding import is_chunk_name
from sweep.storage.folder import Folder, is_temporary
from sweep.storage.grid import ChunkGrid
from sweep.storage.header import LEDGER, METADATA, Header, read_header
from sweep.storage.ledger import finished_chunks
from sweep.storage.older_layouts import IncompatibleLayout, fitted
from sweep.storage.skeleton import skeleton

_WAY_OUT = "Choose another store, or replace this one with --overwrite (overwrite=True)."


@dataclass(frozen=True)
class RemainingWork:
    """What has yet to be written or deleted to turn a folder into a job's finished store."""

    header: Header  # of the store as it will be
    job: Job  # fitted to the store's layout, if any chunk is missing
    finished: tuple[frozenset[int], ...]  # the chunks of each part that need no work
    files: Mapping[str, bytes]  # metadata and coordinates to write
    is_claimed: bool = False  # whether the folder's claim is already up to date
    obsolete: tuple[str, ...] | None = None  # arrays to delete, if the store starts afresh
    temporary_files: tuple[str, ...] = ()  # left by a run that was killed

    @property
    def has_all_chunks(self) -> bool:
        """Whether nothing is left to compute."""
        return all(len(done) == part.grid.count for part, done in zip(self.header.parts, self.finished, strict=True))

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to compute, write or delete."""
        return self.has_all_chunks and self.is_claimed and not self.files and not self.temporary_files


class Destination:
    """The folder that is to hold a job's store. `inspect` finds what it needs, and `prepare` does that."""

    def __init__(self, folder: Folder, job: Job, grids: Sequence[ChunkGrid]) -> None:
        self.folder, self._job = folder, job
        self._skeleton = skeleton(job, grids)
        self._header = Header.parse(self._skeleton[METADATA])

    def inspect(self, overwrite: bool = False) -> RemainingWork:
        """Find the work that remains, without changing the folder.

        Raise InputError if the folder is not a sweep store, or holds one that this job cannot resume and may not
        overwrite.
        """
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
                    self._check_study(header)
                    return self._inspect_existing(header, claim)
                if claim and (rebuilt := self._lost_header(claim)):
                    return self._inspect_existing(rebuilt, claim)
            return self._inspect_fresh(entries, {*(header.arrays if header else ()), *(claim.arrays if claim else ())})

    def _check_study(self, stored: Header) -> None:
        """Raise InputError, listing the differences, unless the store holds the job's study."""
        study, wanted = json.loads(stored.study), self._header
        lines = differences(study, versions.as_written_by(stored.writers[0], json.loads(wanted.study), study))
        if not lines and stored.writers[0] == sweep.__version__:  # only another release lays a study out otherwise
            lines = differences(
                {"arrays": stored.arrays, "parts": [[part.name, *part.variables] for part in stored.parts]},
                {"arrays": wanted.arrays, "parts": [[part.name, *part.variables] for part in wanted.parts]},
            )
        if lines and (newer := _newer_writer(stored.writers[:1])):
            raise self._too_new(newer, "cannot tell whether it holds the same study", lines)
        if lines:
            raise InputError(f"{self.folder} holds a different study:\n{_listing(lines)}{_WAY_OUT}")

    def _too_new(self, newer: str, consequence: str, lines: Sequence[str] = ()) -> InputError:
        """Build the error for a store that a later release wrote."""
        return InputError(
            f"{self.folder} was written by sweep {newer}, and this is the older sweep {sweep.__version__}, which "
            f"{consequence}.\n{_listing(lines)}Upgrade sweep-engine. {_WAY_OUT.replace('Choose', 'Or choose')}"
        )

    def _lost_header(self, claim: Claim) -> Header | None:
        """Recover the header of a store whose root metadata is lost.

        Return None if it cannot be recovered and the store has no chunk worth keeping. If it has any, raise InputError.
        """
        if claim.versions == self._header.writers and claim.fingerprint == self._header.fingerprint:
            return self._header
        rebuilt = repair.rebuilt_header(self.folder, claim, self._header)
        if rebuilt and rebuilt.fingerprint == claim.fingerprint:
            return rebuilt
        if not any(name.startswith("c.") for array in claim.arrays for name in self.folder.sizes(array)):
            return None
        if newer := _newer_writer(claim.versions):
            raise self._too_new(newer, "cannot repair it")
        if rebuilt is None and claim.versions[0] != sweep.__version__:
            raise self._cannot_finish(claim.versions[0], "too much of its metadata is lost")
        raise InputError(f"{self.folder} is an unfinished or damaged store of another study. {_WAY_OUT}")

    def _cannot_finish(self, creator: str, cause: object) -> InputError:
        """Build the error for a store whose layout this release cannot fill."""
        return InputError(
            f"{self.folder} was written by sweep {creator}, and sweep {sweep.__version__} cannot finish it: {cause}. "
            f"Finish it with sweep {creator}, or recompute it with --overwrite (overwrite=True)."
        )

    def _inspect_existing(self, header: Header, claim: Claim | None) -> RemainingWork:
        """Find the work that remains in a store of the same study.

        The store keeps its arrays, chunks and codes, even if this version would choose others.
        """
        directories = ("", LEDGER, *header.arrays, *(part.ledger for part in header.parts))
        try:
            work = RemainingWork(
                header,
                self._job,
                tuple(finished_chunks(self.folder, part) for part in header.parts),
                repair.repairs(self.folder, header, self._job),
                is_claimed=claim is not None and claim.fingerprint == header.fingerprint,
                temporary_files=tuple(
                    f"{directory}/{name}".lstrip("/")
                    for directory in directories
                    for name in self.folder.sizes(directory)
                    if is_temporary(name)
                ),
            )
            if (newer := _newer_writer(header.writers)) and (work.files or not work.has_all_chunks):
                raise self._too_new(newer, "does not finish or repair the stores of later versions")
            if work.has_all_chunks:
                return work
            job = fitted(self._job, self._header, header, repair.trailing_labels(self.folder, header, work.files))
        except IncompatibleLayout as cause:
            raise self._cannot_finish(header.writers[0], cause) from None
        if sweep.__version__ in header.writers:
            return replace(work, job=job)
        header = header.with_writer(sweep.__version__)
        return replace(work, job=job, header=header, files={**work.files, METADATA: header.source}, is_claimed=False)

    def _inspect_fresh(self, entries: set[str], ours: set[str]) -> RemainingWork:
        """Find the work for a store that starts afresh.

        `entries` are the names in the folder, and `ours` the arrays that sweep wrote there earlier, which may be
        deleted.
        """
        for name in sorted(entries.intersection(self._header.arrays) - ours):
            if self.folder.sizes(name):
                raise InputError(f"{self.folder} holds '{name}', which sweep did not write. Move it away first.")
        return RemainingWork(
            self._header,
            self._job,
            tuple(frozenset() for _ in self._header.parts),
            self._skeleton,
            obsolete=tuple(sorted(entries & ours)),
            temporary_files=tuple(filter(is_temporary, entries)),
        )

    def version_notice(self, work: RemainingWork) -> str | None:
        """Return a warning's text if the store holds another version's results, or else None."""
        others = [version for version in work.header.writers if version != sweep.__version__]
        if not others:
            return None
        if not work.has_all_chunks:
            outcome = f"What is missing is computed by {sweep.__version__}, so the store will mix their results."
        elif len(work.header.writers) > len(others):
            outcome = "It is finished, and mixes their results."
        else:
            outcome = "It is finished, and is returned as it is."
        if lacking := [v.name for part in self._job.parts for v in part.variables if v.name not in work.header.arrays]:
            outcome += f" It has no place for {', '.join(lacking)}."
        return (
            f"{self.folder} holds results of sweep {' and '.join(others)}, and this is sweep {sweep.__version__}, "
            f"whose results may differ. {outcome} To recompute all of it, use --overwrite (overwrite=True)."
        )

    def free_bytes(self, work: RemainingWork) -> int | None:
        """Return the room for new chunks once obsolete arrays are deleted, or None if it is unknown."""
        with failures.opening(self.folder):
            free = self.folder.free_bytes()
            if free is None:
                return None
            listings = map(self.folder.sizes, work.obsolete or ())
            return free + sum(size for sizes in listings for name, size in sizes.items() if _is_array_file(name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out of the store during the `with` block, creating its folder if need be."""
        with ExitStack() as stack:
            with failures.opening(self.folder):
                self.folder.make_directory(LEDGER)
                stack.enter_context(self.folder.lock(f"{LEDGER}/{LOCK_NAME}"))
            yield

    def prepare(self, work: RemainingWork) -> None:
        """Do all of `work` except computing the chunks. The caller must hold the lock.

        The steps are ordered so that `inspect` understands the folder wherever they are interrupted.
        """
        header = work.header
        with failures.writing(self.folder):
            if work.obsolete is not None:
                self._check_letter_case()
                self._clear(work.obsolete)
            for key in work.temporary_files:
                self.folder.remove(key)
            for key, content in work.files.items():
                if key != METADATA:
                    self.folder.make_directory(key.rpartition("/")[0])
                    self.folder.write(key, content)
            if not work.is_claimed:
                Claim(header.fingerprint, tuple(header.arrays), header.writers).write(self.folder)
            if METADATA in work.files:
                self.folder.write(METADATA, work.files[METADATA])

    def _clear(self, obsolete: tuple[str, ...]) -> None:
        """Delete the old store's files, one by one, so that whatever else a user keeps among them stays."""
        old = read_header(self.folder)
        parts = {*repair.stored_parts(self.folder), *(part.name for h in (old, self._header) if h for part in h.parts)}
        Claim(None, (*obsolete, *self._header.arrays)).write(self.folder)
        self.folder.remove(METADATA)
        for name in sorted(parts.intersection(self.folder.sizes(LEDGER))):
            self.folder.clear(f"{LEDGER}/{name}", _is_array_file)
        for name in filter(is_temporary, self.folder.sizes(LEDGER)):
            self.folder.remove(f"{LEDGER}/{name}")
        for name in obsolete:
            self.folder.clear(name, _is_array_file)

    def _check_letter_case(self) -> None:
        """Refuse array names that differ only in case, if the file system ignores case.

        The test for that is whether the lock file can be found under its name in capitals.
        """
        seen: dict[str, str] = {}
        for name in (LEDGER, *self._header.arrays):
            other = seen.setdefault(name.casefold(), name)
            if other != name and self.folder.exists(f"{LEDGER}/{LOCK_NAME.upper()}"):
                raise InputError(
                    f"The file system of {self.folder} cannot tell '{other}' from '{name}'. Rename one of them."
                )


def _is_array_file(name: str) -> bool:
    return name == METADATA or is_chunk_name(name) or is_temporary(name)


def _listing(lines: Sequence[str]) -> str:
    return "".join(f"  {line}\n" for line in lines)


def _newer_writer(writers: Sequence[str]) -> str | None:
    """Return the first of these versions that is later than the running one, or None."""
    return next((version for version in writers if versions.precedes(sweep.__version__, version)), None)
