"""A command's options under headings in --help."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any

import typer
from typer.core import TyperCommand


class Grouped(TyperCommand):
    """Typer shows an option's panel only in its rich help, which is slow to import."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if record := param.get_help_record(ctx):
                usual = "Arguments" if param.param_type_name == "argument" else "Options"
                groups.setdefault(getattr(param, "rich_help_panel", None) or usual, []).append(
                    record
                )
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def option(group: str | None, name: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=group, **more)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Each keyword-only parameter is a NamedTuple, whose fields become the command's options."""
    listed = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in listed if p.kind is p.KEYWORD_ONLY}

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        gathered = {name: kind(*map(given.pop, kind._fields)) for name, kind in groups.items()}
        command(**given, **gathered)

    flat = [p for p in listed if p.name not in groups] + [
        Parameter(name, Parameter.KEYWORD_ONLY, default=kind._field_defaults[name], annotation=hint)
        for kind in groups.values()
        for name, hint in kind.__annotations__.items()
    ]
    gathering.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathering.__annotations__ = {p.name: p.annotation for p in flat}
    return gathering
