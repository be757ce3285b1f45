"""pandapower's JSON files, read as data only.

pandapower's own reader imports and calls what a file names, so it never sees the file.
"""

from __future__ import annotations

import io
import json
import warnings
from pathlib import Path
from typing import Any

from dnres.errors import InputError, import_extra
from dnres.feeders.network import Network
from dnres.feeders.pandapower_net import TABLES, read_pandapower
from dnres.files import read_json

_SCALARS = ("name", "version", "format_version")
_OLD_GEODATA = ("bus_geodata", "line_geodata")


def read_pandapower_file(path: Path) -> Network:
    document = read_json(path)
    entries = document.get("_object", document) if isinstance(document, dict) else None
    if isinstance(entries, dict) and {"format", "substation"} <= entries.keys():
        raise InputError(f"{path}: is an instance already; `dnres tables` exports it for editing")
    if not isinstance(entries, dict | str) or "bus" not in entries:
        raise InputError(f"{path}: not a pandapower network, since it has no bus table")
    pandapower = import_extra("pandapower", "pandapower", "Reading a pandapower network")
    try:
        with warnings.catch_warnings(action="ignore"):
            net = _net(pandapower, json.loads(entries) if isinstance(entries, str) else entries)
    except Exception as error:  # A damaged file can make pandas and pandapower raise anything.
        raise InputError(f"{path}: not a readable pandapower network: {error}") from error
    return read_pandapower(net, str(path), path.stem)


def _net(pandapower: Any, entries: dict[str, Any]) -> Any:
    net = pandapower.create_empty_network(add_stdtypes=False)
    net.update({key: entries[key] for key in _SCALARS if isinstance(entries.get(key), str | float)})
    net.update({name: _table(name, entries[name]) for name in TABLES if name in entries})
    if str(net.version).startswith(("1.", "2.")):
        net.update(
            {name: _table(name, entries[name]) for name in _OLD_GEODATA if _is_table(entries.get(name))}
        )
        pandapower.convert_format(net)
    return net


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def _table(name: str, entry: Any) -> Any:
    """A cell that describes a Python object stays a plain dictionary."""
    import pandas as pd

    if not _is_table(entry):
        raise ValueError(f"{name} is not a table; load the file with pandapower and save it again")
    table = pd.read_json(
        io.StringIO(entry["_object"]),
        orient=entry.get("orient"),
        dtype=entry.get("dtype", False),
        precise_float=True,
        convert_axes=False,
        convert_dates=False,
    )
    return table.set_axis(table.index.astype(int))
