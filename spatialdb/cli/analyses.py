"""One command for each analysis, made from its parameter model."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from spatialdb.analyses import ANALYSES
from spatialdb.cli.context import Dataset, Json, database
from spatialdb.cli.printing import print_new_runs
from spatialdb.pipeline.options import Options

commands = typer.Typer()


def _is_common(name: str, field: FieldInfo) -> bool:
    return name in Options.model_fields and field.description == Options.model_fields[name].description


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text: the model reads them, as it does for every other caller."""
    flag = name.replace("_", "-")
    panel = "Options of every analysis" if _is_common(name, field) else None
    if field.annotation is bool:
        kind: Any = bool
        option = typer.Option(
            f"--{flag}/--no-{flag}" if field.default else f"--{flag}", help=field.description, rich_help_panel=panel
        )
    else:
        kind = list[str] | None if field.default == [] else str | None
        words = next(
            (get_args(t) for t in (field.annotation, *get_args(field.annotation)) if get_origin(t) is Literal), ()
        )
        extra: Any = field.json_schema_extra
        option = typer.Option(
            f"--{flag}", metavar=extra["metavar"] or "|".join(words), help=field.description, rich_help_panel=panel
        )
    default = None if field.default == [] or field.is_required() else field.default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _command(analysis: type[Options]) -> Callable[..., None]:
    def command(context: typer.Context, dataset: Dataset, as_json: Json = False, **options: Any) -> None:
        method = getattr(database(context), analysis.command.replace("-", "_"))
        print_new_runs(
            method(dataset, **{name: value for name, value in options.items() if value is not None}), as_json
        )

    fields = sorted(analysis.model_fields.items(), key=lambda item: item[0] not in analysis.__annotations__)
    context, dataset, as_json, _ = inspect.signature(command).parameters.values()
    parameters = [
        context,
        dataset,
        *(_parameter(*item) for item in fields),
        as_json.replace(kind=inspect.Parameter.KEYWORD_ONLY),
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = analysis.__doc__
    return command


for _name, _analysis in ANALYSES.items():
    commands.command(_name)(_command(_analysis.options))
