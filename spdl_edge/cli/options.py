"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"

SiteOption = Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file (TOML).")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
