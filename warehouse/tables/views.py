"""Views for the usual questions, with names joined in. Each one's SELECT is `warehouse/sql/<name>.sql`."""

from .declaration import Table

ANALYST_VIEWS: tuple[Table, ...] = ()
