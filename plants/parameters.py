"""The base of every plant's and controller's parameters."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, model_validator

Array = NDArray[np.float64]


class Parameters(BaseModel):
    """Frozen, typed parameters. Each field is a study key and a column; its docstring is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    version: ClassVar[int] = 1
    """Raise it when the same parameters give other results, so that finished runs are redone."""
    later_keys: ClassVar[tuple[str, ...]] = ()
    """Keys added since its first release. At their defaults they change no result, and so no run id."""
    label_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that only name something. They are no column, and no part of a run's id."""
    replaces: ClassVar[dict[str, str]] = {}
    """Keys that, once given, take the place of another key's preset value."""
    effective_if: ClassVar[dict[str, str]] = {}
    """What gives an inert key an effect, for the message that refuses it."""

    @model_validator(mode="before")
    @classmethod
    def _complete_from_preset(cls, given: Any) -> Any:
        """Setting one key of a part, such as the battery, leaves the preset's other keys alone."""
        if not isinstance(given, dict):
            return given
        completed = dict(given)
        for name, field in cls.model_fields.items():
            if isinstance(field.default, BaseModel) and isinstance(given.get(name), dict):
                replaces, preset = getattr(field.default, "replaces", {}), field.default
                replaced = {replaces[key] for key in given[name] if key in replaces}
                completed[name] = preset.model_dump(exclude_unset=True, exclude=replaced) | given[name]
        return completed

    def inert_keys(self) -> set[str]:
        """Dotted keys that have no effect, given the others. They are null in a run's row."""
        return set()
