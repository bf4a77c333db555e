"""The command `sweep examples`, which shows the example studies."""

from __future__ import annotations

import tomllib

import click

from sweep import library


def main(name: str | None) -> None:
    """List the examples, or print the one called `name`, with any built-in model that it uses as a comment."""
    if name is None:
        listed = library.names("examples")
        for example in listed:
            click.echo(
                f"{example:{max(map(len, listed))}}  {library.text('examples', example).splitlines()[0].lstrip('# ')}"
            )
        return
    text = library.text("examples", name)
    click.echo(text, nl=False)
    if model := tomllib.loads(text)["model"].get("name"):
        click.echo(
            "\n# The built-in model, for reference. To change it, put its equations under [model] in place of the name."
        )
        click.echo(
            "".join(f"#   {line}".rstrip() + "\n" for line in library.text("models", model).splitlines()), nl=False
        )
