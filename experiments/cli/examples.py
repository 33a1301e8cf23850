"""`simq examples`."""

import click

from experiments.bundled import FOLDER, example, example_names
from experiments.cli.options import json_option
from experiments.cli.output import print_json, print_table


@click.command("examples")
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the bundled models, or print the file of one to start from."""
    if name:
        model = example(name)
        if as_json:
            print_json(model.to_dict())
        else:
            click.echo((FOLDER / f"{name}.toml").read_text(encoding="utf-8"), nl=False)
        return
    rows = [(name, example(name).name or "") for name in example_names()]
    if as_json:
        print_json({"examples": [{"name": name, "title": title} for name, title in rows]})
    else:
        print_table(("example", "title"), rows)
