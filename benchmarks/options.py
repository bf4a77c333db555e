"""What the command line asks of every section."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

PEERS = ("heyoka", "diffrax", "numbalsoda", "numba", "scipy", "libroadrunner", "auto")


@dataclass(frozen=True)
class Options:
    quick: bool = False
    only: tuple[str, ...] = ()
    peers: tuple[str, ...] = PEERS
    files: tuple[Path, ...] = ()
    models: Path | None = None

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def rounds(self, full: int = 9) -> int:
        return self.size(full, 1)

    def wants(self, problem: str) -> bool:
        return not self.only or problem in self.only
