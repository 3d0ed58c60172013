"""A trained model as bytes: compressed JSON of numbers and names. Loading it runs no code of its own."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from arca_spark.errors import InputError
from arca_spark.forecasters.accessories import format_1, format_2, format_3, format_4, format_5
from arca_spark.forecasters.accessories.members.ensemble import MEMBERS
from arca_spark.forecasters.accessories.model import Arca
from arca_spark.learning.stored import unknown_feature

MODEL_FORMAT = 6
# For each earlier format, the function that upgrades a model to the next format.
_UPGRADES = {
    1: format_1.upgraded,
    2: format_2.upgraded,
    3: format_3.upgraded,
    4: format_4.upgraded,
    5: format_5.upgraded,
}


@cache
def _adapter() -> TypeAdapter[Arca]:
    return TypeAdapter(Arca)


def dump(model: Arca) -> bytes:
    return zlib.compress(b'{"format": %d, "model": %s}' % (MODEL_FORMAT, _adapter().dump_json(model)), 1)


def load(data: bytes) -> Arca:
    """Loads a model of the current format, or upgrades one of an earlier format."""
    stored = opened(data)
    for name in stored["model"].get("members", {}).keys() - MEMBERS.keys():
        raise unknown_feature(name)
    with _reporting_damage():
        fields = stored["model"]
        for earlier in range(stored["format"], MODEL_FORMAT):
            fields = _UPGRADES[earlier](fields)
        return _adapter().validate_python(fields)


def opened(data: bytes) -> dict[str, Any]:
    """Decodes a stored model without upgrading it. The result has its `format`, and its fields under `model`."""
    with _reporting_damage():
        stored: dict[str, Any] = json.loads(zlib.decompress(data))
        if stored["format"] <= MODEL_FORMAT and stored["model"]["settings"]:
            return stored
    raise InputError(
        f"A stored model has format {stored['format']}, which this release cannot read. Upgrade arca-spark."
    )


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (zlib.error, ValueError, KeyError, TypeError) as error:
        raise InputError(f"A stored model is damaged ({type(error).__name__}). Train it again.") from error
