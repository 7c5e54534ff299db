"""Check a model or configuration file, and word what is wrong with it."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import SkysiftError, suggestion


class Schema(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        frozen=True,
        defer_build=True,
        hide_input_in_errors=True,
    )


S = TypeVar("S", bound=Schema)


def check_format(data: dict[str, Any], known: int, source: str) -> None:
    found = data.get("format", known)
    if isinstance(found, int | float) and found > known:
        raise SkysiftError(
            f"{source}: format {found} is newer than this skysift reads ({known}). Upgrade skysift."
        )


def validated(schema: type[S], data: dict[str, Any], source: str) -> S:
    """No value is quoted in the message: it might be a password."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the better clue.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path = problem["loc"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if problem["type"] == "extra_forbidden":
        for part in path[:-1]:
            kind = schema.model_fields[str(part)].annotation
            schema = next(t for t in (kind, *get_args(kind)) if hasattr(t, "model_fields"))
        cure = suggestion(str(path[-1]), schema.model_fields)
        raise SkysiftError(f"{source}: unknown key {place!r}. {cure}")
    if problem["type"] == "missing":
        raise SkysiftError(f"{source}: {place} is missing. Add it.")
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    message += "" if message[-1] in ".?" else "."
    raise SkysiftError(f"{source}: {place} {message}" if place else f"{source}: {message}")
