"""A zip of one JSON header and `arrays/<name>.npy`, read without pickle."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pbci.datatypes import Array
from pbci.util.files import write_atomically

# What reading a damaged one, or making sense of its header, can raise.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError)
_MOST_BYTES = 1 << 30


def write_archive(
    path: Path, name: str, header: dict[str, Any], arrays: dict[str, Array], *, packed: bool = True
) -> None:
    header = header | {"arrays": {key: np.shape(array) for key, array in arrays.items()}}
    method = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
    with write_atomically(path) as file, zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr(name, json.dumps(header, indent=2))
        for key, array in arrays.items():
            with archive.open(f"arrays/{key}.npy", "w") as entry:
                np.save(entry, array, allow_pickle=False)


def read_header(archive: zipfile.ZipFile, name: str) -> Any:
    if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
        raise ValueError("it unpacks to more than 1 GiB")
    return json.loads(archive.read(name))


def read_arrays(archive: zipfile.ZipFile, header: Any) -> dict[str, Array]:
    arrays = {
        name: np.load(io.BytesIO(archive.read(f"arrays/{name}.npy")), allow_pickle=False)
        for name in header["arrays"]
    }
    if {name: list(array.shape) for name, array in arrays.items()} != header["arrays"]:
        raise ValueError("its arrays are not those that it lists")
    return arrays
