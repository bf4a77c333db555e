"""The built-in models and the example studies, which are data files."""

from __future__ import annotations

from importlib import resources

from sweep.errors import InputError, suggest


def names(shelf: str) -> list[str]:
    """List the names of the built-in models (if `shelf` is "models") or of the example studies ("examples")."""
    files = (resources.files("sweep") / "data" / shelf).iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def text(shelf: str, name: str) -> str:
    """Return the TOML text of a built-in model or an example study. Raise InputError if there is no such name."""
    if name not in names(shelf):
        what = "built-in model" if shelf == "models" else "example"
        raise InputError(f"there is no {what} '{str(name)[:80]}'.{suggest(name, names(shelf))}")
    return (resources.files("sweep") / "data" / shelf / f"{name}.toml").read_text(encoding="utf-8")
