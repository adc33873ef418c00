"""The `datasets` command."""

import click

import attribrisk_py as ar


@click.command()
@click.argument("name", required=False)
def datasets(name: str | None) -> None:
    """List the bundled data sets, or print one as CSV.

    \b
    Examples:
      attribrisk datasets
      attribrisk datasets nhefs > nhefs.csv
    """
    if name:
        click.echo(ar.datasets.load(name).to_csv(index=False, lineterminator="\n"), nl=False)
        return
    for label, entry in ar.datasets.describe().iterrows():
        click.echo(f"{label} ({entry['design']})")
        for text in (entry["description"], f"Columns: {entry['columns']}", f"Source: {entry['source']}"):
            click.echo(click.wrap_text(text, 100, "    ", "      "))
