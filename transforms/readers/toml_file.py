"""Reads a TOML file into a pydantic model, with errors that name the file, the key and the cause."""

import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ...errors import ConfigurationError


class Section(BaseModel):
    """A table in one of the site's TOML files. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SectionT = TypeVar("SectionT", bound=Section)


def read_toml(path: Path, model: type[SectionT]) -> SectionT:
    """The file as `model`; raises ConfigurationError."""
    try:
        return model.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, UnicodeError, tomllib.TOMLDecodeError, ValidationError) as error:
        raise ConfigurationError(f"{path}: {error}") from None
