"""`simq examples`."""

from pathlib import Path

import click

from experiments.bundled import copy_example, example, example_files, example_names
from experiments.cli.options import FOLDER, help_examples, json_option
from experiments.cli.output import print_json, print_table, say


@click.command(
    "examples", epilog=help_examples("simq examples", "simq examples bank", "simq examples inference-log --out .")
)
@click.argument("name", required=False)
@click.option(
    "--out", type=FOLDER, metavar="DIR",
    help="Copy the model here, with any data file that it reads.",
)  # fmt: skip
@json_option
def command(name: str | None, out: Path | None, as_json: bool) -> None:
    """List the bundled models, or print or copy one to start from."""
    if out and not name:
        raise click.UsageError("--out needs the NAME of the example to copy.")
    if not name:
        _list(as_json)
    elif out:
        copies = [str(path) for path in copy_example(name, out)]
        print_json({"files": copies}) if as_json else say(f"Wrote {' and '.join(copies)}.")
    elif as_json:
        print_json(example(name).to_dict())
    else:
        model, *data = example_files(name)
        click.echo(model.read_text(encoding="utf-8"), nl=False)
        for file in data:
            click.echo(f"simq: this model reads {file.name}. `simq examples {name} --out DIR` copies both.", err=True)


def _list(as_json: bool) -> None:
    rows = [(name, example(name).name or "") for name in example_names()]
    if as_json:
        print_json({"examples": [{"name": name, "title": title} for name, title in rows]})
    else:
        print_table(("example", "title"), rows)
