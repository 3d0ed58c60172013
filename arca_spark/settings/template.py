"""Writes settings as a config file in which every line is explained."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

from arca_spark.runtime.redaction import redact_all


def commented_yaml(settings: BaseModel) -> str:
    return "\n".join(_lines(settings, "")) + "\n"


def _lines(section: BaseModel, indent: str) -> Iterator[str]:
    values = redact_all(section.model_dump(mode="json"))
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from ("", f"{indent}# {type(value).__doc__}", f"{indent}{name}:")
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}# {field.description}"
            yield f"{indent}{name}: {json.dumps(values[name], ensure_ascii=False)}"
