"""Arguments that several commands take."""

from typing import Annotated

import typer

JobFile = Annotated[str, typer.Argument(metavar="JOB", help="A TOML job file.")]
StorePath = Annotated[str, typer.Argument(metavar="STORE", help="A store that a run wrote.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in the store.")]
Dashboard = Annotated[str | None, typer.Option(metavar="[HOST:]PORT", help="Default: a free port on loopback.")]
