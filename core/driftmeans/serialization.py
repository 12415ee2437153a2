"""States and changes as bytes. A state may come from anywhere, so it is checked before kernels see it."""

import numpy as np
from pydantic import TypeAdapter, ValidationError

from driftmeans import portraits
from driftmeans.algorithms import algorithm_for, parse_config
from driftmeans.arrays import Arrays, Layout
from driftmeans.edits import is_name
from driftmeans.errors import FormatError
from driftmeans.marks import Marks, Revision
from driftmeans.packing import pack, unpack
from driftmeans.state import ACTIVE, DORMANT, STATUSES, Change, Position, Space, State, cluster_layout
from driftmeans.table import Table

_POSITION, _MARKS, _REVISION = TypeAdapter(Position), TypeAdapter(Marks), TypeAdapter(Revision)


def dump_state(state: State) -> bytes:
    header = {
        "config": state.config.as_dict(),
        "position": _as_json(state.position),
        "max_clusters": state.max_clusters,
        "marks": _MARKS.dump_python(state.marks, mode="json"),
    }
    tables = _under("clusters", state.clusters.columns) | _under("recent", state.recent.columns)
    return pack(header, tables | _under("learned", state.learned))


def load_state(data: bytes) -> State:
    header, arrays = unpack(data)
    _require(isinstance(header.get("config"), dict), "it has no config")
    config = parse_config(header["config"])
    try:
        position = _POSITION.validate_python(header.get("position"))
        marks = _MARKS.validate_python(header.get("marks"))
    except ValidationError:
        raise FormatError("this state is not valid: its position or its marks are unreadable") from None
    columns, learned, recent = (_within(group, arrays) for group in ("clusters", "learned", "recent"))
    dimensions, variant, _ = position.space
    _require(all(0 <= n < 2**53 for n in (position.seq, position.next_id, dimensions)), "bad position")
    _require(not variant or variant in algorithm_for(config).variants, "unknown variant of the algorithm")
    algorithm = algorithm_for(config, variant)
    size = columns["id"].size if "id" in columns else 0
    _check_layout(columns, cluster_layout(config, position.space), (size,))
    _check_layout(learned, algorithm.learned(dimensions) if dimensions else {}, ())
    rows = next((column.shape[:1] or (0,) for column in recent.values()), ())
    _check_layout(recent, algorithm.recent(dimensions), rows)
    ids, counts = np.unique(columns["id"], return_counts=True)
    _require(((ids >= 0) & (ids < position.next_id)).all(), "bad cluster ids")
    _require(set(ids[counts > 1].tolist()) <= marks.unions.keys(), "repeated cluster ids")
    _require({*marks.names, *marks.unions} <= set(ids.tolist()), "marks on missing clusters")
    _require(all(map(is_name, marks.names.values())), "bad names")
    for status, total, first_seen in marks.unions.values():
        _require(status in (ACTIVE, DORMANT) and 0 < total < np.inf and np.isfinite(first_seen), "bad unions")
    _require((columns["status"] < len(STATUSES)).all(), "unknown status")
    _require(not size or (position.time is not None and columns["last_seen"].max() <= position.time), "bad times")
    for name in ("total", *algorithm.positive):
        _require((columns[name] > 0).all(), f"{name} must be positive")
    _require(portraits.are_sound(columns), "bad exemplars or words")
    max_clusters = header.get("max_clusters", 0)
    _require(type(max_clusters) is int and 1 <= max_clusters <= 10**9, "bad cluster limit")
    return State(config, position, Table(columns), learned, Table(recent), max_clusters, marks)


def dump_change(change: Change) -> bytes:
    rows: Arrays = {"rows": change.rows, "dormant": change.dormant, "removed": change.removed}
    rows["recent_rows"] = change.recent_rows
    arrays = rows | _under("clusters", change.values) | _under("learned", change.learned)
    arrays |= _under("recent", change.recent)
    revision = change.revision and _REVISION.dump_python(change.revision, mode="json")
    return pack({"position": _as_json(change.position), "revision": revision}, arrays)


def load_change(data: bytes) -> Change:
    """Read what `dump_change` wrote. Changes never come from users, so the checksum is the only check."""
    header, arrays = unpack(data)
    return Change(
        Position(**header["position"] | {"space": Space(**header["position"]["space"])}),
        arrays["rows"],
        _within("clusters", arrays),
        arrays["dormant"],
        arrays["removed"],
        _within("learned", arrays),
        arrays["recent_rows"],
        _within("recent", arrays),
        header["revision"] and _REVISION.validate_python(header["revision"]),
    )


def _as_json(position: Position) -> dict[str, object]:
    return position._asdict() | {"space": position.space._asdict()}


def _under(group: str, arrays: Arrays) -> Arrays:
    return {f"{group}.{name}": array for name, array in arrays.items()}


def _within(group: str, arrays: Arrays) -> Arrays:
    prefix = f"{group}."
    return {name[len(prefix) :]: array for name, array in arrays.items() if str(name).startswith(prefix)}


def _check_layout(arrays: Arrays, layout: Layout, leading: tuple[int, ...]) -> None:
    _require(arrays.keys() == layout.keys(), f"it holds {sorted(arrays)} in place of {sorted(layout)}")
    for name, (dtype, shape) in layout.items():
        array = arrays[name]
        _require(array.dtype == dtype and array.shape == leading + shape, f"{name} has the wrong type or shape")
        _require(array.dtype == object or np.isfinite(array).all(), f"{name} is not finite")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise FormatError(f"this state is not valid: {fault}")
