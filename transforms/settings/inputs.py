"""How the site's own files are read."""

from pydantic import Field

from ..readers.toml_file import Section


class DumpSettings(Section):
    """How AVL dumps are read. Buswave works these out from each file; `buswave inspect` prints the lines that pin them."""

    timezone: str | None = Field(None, description="Zone of times that carry none. The agency's by default.")


class SignalSettings(Section):
    """How the signal file is read."""

    id_field: str | None = Field(None, description="The column, property or tag that holds each signal's id.")
