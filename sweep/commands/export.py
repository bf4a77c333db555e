"""sweep export"""

from __future__ import annotations

from sweep.export import export
from sweep.storage import open_store


def main(store: str, output: str) -> None:
    export(open_store(store), output)
