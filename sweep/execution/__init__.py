"""Running a job chunk by chunk, on threads or on a dask cluster, into memory or into a store."""

from sweep.execution.run import VersionWarning, execute

__all__ = ["VersionWarning", "execute"]
