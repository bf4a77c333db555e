"""The command `sweep view`, which serves the explorer until it is interrupted."""

from __future__ import annotations

import html
import os
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path

import click

from sweep import explorer
from sweep.explorer.subject import Subject
from sweep.stages import stage


def main(source: str, changes: Sequence[str], port: int | None, no_browser: bool) -> None:
    """Serve a study or a store, print its address and open it. Ctrl-C is the usual way to end, so it is no error."""
    explorer.check_installed()
    with stage("Reading the study", None):
        subject = Subject.open(source, changes)
    with explorer.serve(subject, port) as server, tempfile.TemporaryDirectory(prefix="sweep-") as folder:
        try:
            click.echo(server.address)
            click.echo("Anyone who has this address can use the explorer. Press Ctrl-C to stop it.", err=True)
            if not no_browser and _has_display():
                page = _forwarding_page(server.address, Path(folder))
                threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()  # some wait for the browser
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            click.echo("\nStopped.", err=True)


def _has_display() -> bool:
    """Say whether there is a browser to open. Over SSH, Python would start a text browser in the terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _forwarding_page(address: str, folder: Path) -> str:
    """Write a page that leads to `address` into a private folder, and return the page's URL.

    The address itself must not be given to the browser, since every user can read a process's command line.
    """
    page, target = folder / "explorer.html", html.escape(address)
    page.write_text(
        f'<!DOCTYPE html><meta charset="utf-8"><meta http-equiv="refresh" content="0; url={target}">'
        f'<title>sweep</title><a href="{target}">Open the explorer</a>',
        "utf-8",
    )
    return page.as_uri()
