"""The compiled half of sweep, which takes arrays and returns arrays.

It is not a public interface.
"""

from pathlib import Path

from sweep_kernels.source import Source

# Read before any other module of the package is imported. A reload keeps it, as it keeps those modules.
SOURCE: Source = globals().get("SOURCE") or Source.read(Path(__file__).parent)
