"""Turns pydantic's findings into messages that name the key and the mend."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from surgeflow.config.addresses import HIDDEN
from surgeflow.config.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing."""
    choices = list(choices)
    nearest = [choice for choice in choices if choice.endswith("." + word.rpartition(".")[2])]
    # Feeds often give names in capitals, which nobody types.
    by_lower_case = {choice.casefold(): choice for choice in nearest or choices}
    nearest = difflib.get_close_matches(word.casefold(), by_lower_case, n=1, cutoff=0 if nearest else 0.5)
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def declarations(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every leaf of a model under its dotted key."""
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from declarations(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def _keys_beside(model: Any, location: tuple[int | str, ...]) -> list[str]:
    """The keys allowed at a location, which may lie inside a table of named entries."""
    for part in location[:-1]:
        if isinstance(part, int):
            continue  # A place in a list, whose entries are all of the one model.
        if get_origin(model) is dict:
            model = get_args(model)[1]
        else:
            model = model.model_fields[part].annotation
            model = model if get_origin(model) is dict else next(iter(get_args(model)), model)
    return [".".join(map(str, (*location[:-1], field.alias or name))) for name, field in model.model_fields.items()]


def _shown(given: object) -> str:
    """A refused value may be an address with a slip in it, whose secret, in any part of it, is still good."""
    return re.sub(r"(?<=\w\w:/)(/?).+?(['\"]?)$", rf"\1{HIDDEN}\2", repr(given))


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        problems = []
        for error in failure.errors():
            key, given = ".".join(map(str, error["loc"])), error["input"]
            if error["type"] == "extra_forbidden":
                while isinstance(given, dict) and given:
                    inner, given = next(iter(given.items()))
                    key = f"{key}.{inner}"
                known = [*dict(declarations(model)), *_keys_beside(model, error["loc"])]
                problems.append(f"{where}: unknown setting {key}.{suggestion(key, known)}")
            else:
                subject = key if isinstance(given, dict) else f"{key} = {_shown(given)}"
                parts = [where, subject, error["msg"].removeprefix("Value error, ")]
                problems.append(": ".join(filter(None, parts)) + ".")
        raise InputError(*problems) from None
