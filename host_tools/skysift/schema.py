"""Check a model, configuration or board file, and word what is wrong with it."""

import re
from math import isfinite
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec

from .errors import SkysiftError, suggestion

_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class Schema(msgspec.Struct, forbid_unknown_fields=True, frozen=True):
    """A subclass may raise ValueError from `__post_init__`, with the cause and the cure."""

    def as_dict(self, *keys: str) -> dict[str, Any]:
        """The named keys, or all of them."""
        return {key: getattr(self, key) for key in keys or self.__struct_fields__}


class Secret:
    """Text that stays out of every message and traceback."""

    def __init__(self, text: str) -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<secret>"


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
        return msgspec.convert(_plain(data, "", source), schema, dec_hook=_from_text)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$")
    except (RecursionError, UnicodeError):
        raise SkysiftError(f"{source}: it is nested too deeply, or is not valid text.") from None
    place = place.strip(".`")
    if key := re.fullmatch(
        r"Object (contains unknown|missing required) field `(.*)`", problem, re.S
    ):
        name = f"{place}.{key[2]}".lstrip(".")
        if key[1] == "missing required":
            raise SkysiftError(f"{source}: {name} is missing. Add it.")
        for part in filter(None, place.split(".")):
            types = [f.type for f in msgspec.structs.fields(schema) if f.name == part.split("[")[0]]
            while not hasattr(types[0], "__struct_fields__"):
                types += get_args(types.pop(0))
            schema = types[0]
        cure = suggestion(key[2], schema.__struct_fields__)
        raise SkysiftError(f"{source}: unknown key {name!r}. {cure}")
    if problem.startswith("Expected"):
        words = re.sub(r"`(\w+)( \| null)?`", lambda m: _TYPE_WORDS.get(m[1], m[1]), problem)
        problem = words.replace("Expected", "should be").replace(", got", ", not")
        problem = problem.replace("whole number, not a number", "whole number, without a point")
    elif problem.startswith("Invalid enum"):
        problem = "has a value that is not allowed"
    elif place:
        place = f"in [{place}],"
    message = f"{place} {problem}".strip()
    raise SkysiftError(f"{source}: {message}{'' if message[-1] in '.?' else '.'}")


def _plain(value: Any, place: str, source: str) -> Any:
    """Without numpy's types, and with NaN and infinity refused."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item, f"{place}.{key}", source) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, f"{place}[{i}]", source) for i, item in enumerate(value)]
    if isinstance(value, float) and not isfinite(value):
        raise SkysiftError(f"{source}: {place[1:]} should be a finite number, not {value}.")
    if isinstance(value, str):
        value.encode()
    return value


def _from_text(kind: type, value: object) -> object:
    """For `Secret` and `Path`."""
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise TypeError("Expected `str`")
    return kind(value)
