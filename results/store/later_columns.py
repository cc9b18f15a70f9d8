"""What a column holds in rows that were written without it. Its field's metadata says so."""

import json
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

_VALUE, _ONLY_FOR = b"if_absent", b"if_absent_for"


class IfAbsent(NamedTuple):
    value: Any = None
    selector: str | None = None
    """A column such as `controller_kind`. Rows of other `kinds` do not have the key, and stay null."""
    kinds: frozenset[str] = frozenset()

    @classmethod
    def of(cls, column: pa.Field) -> "IfAbsent":
        metadata = column.metadata or {}
        selector, *kinds = json.loads(metadata.get(_ONLY_FOR, "[null]"))
        return cls(json.loads(metadata.get(_VALUE, "null")), selector, frozenset(kinds))

    def metadata(self) -> dict[bytes, str]:
        if self.value is None:
            return {}
        only_for = {_ONLY_FOR: json.dumps([self.selector, *sorted(self.kinds)])} if self.selector else {}
        return {_VALUE: json.dumps(self.value)} | only_for


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows in a schema; columns that they lack are null, unless the field says otherwise."""
    present = set(rows.column_names)
    columns = [
        rows[column.name].cast(column.type) if column.name in present else _absent(column, rows)
        for column in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _absent(column: pa.Field, rows: pa.Table) -> pa.Array | pa.ChunkedArray:
    value, selector, kinds = IfAbsent.of(column)
    default = pa.scalar(value, column.type)
    if not selector:
        return pa.repeat(default, len(rows))
    has_key = pc.is_in(rows[selector], pa.array(sorted(kinds), pa.string()))
    return pc.if_else(has_key, default, pa.scalar(None, column.type))
