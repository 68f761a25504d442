"""Keeps Python's names of types out of `--help`."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class _WithoutTypes:
    """Typer shows a type such as TEXT beside each parameter, unless `display_type_rich` gives None."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for each in parameters:
            if each.param_type_name == "argument" or each.is_flag:  # an option with a value shows its metavar
                each.display_type_rich = lambda ctx: None
        return parameters


class Command(_WithoutTypes, TyperCommand):
    pass


class Group(_WithoutTypes, TyperGroup):
    pass
