import os
from pathlib import Path

# Kernels are kept between test runs, but out of the user's own cache.
os.environ.setdefault("SWEEP_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
os.environ.setdefault("MPLBACKEND", "agg")
