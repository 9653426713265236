"""What every section of the machine file is made from."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field


def key(default: object, low: float, high: float, description: str, **extra: Any) -> Any:
    return Field(default, ge=low, le=high, description=description, **extra)


def choice(default: object, description: str) -> Any:
    return Field(default, description=description)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)

    in_example: ClassVar[bool] = True  # False for a part that the example machine lacks
