"""The model file: a zip of `model.json` and `arrays/<name>.npy`, read without pickle."""

import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from pbci import __version__
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import make_pipeline
from pbci.pipelines.model import Model, Validation
from pbci.util.files import write_atomically

FORMAT = 2
_MOST_BYTES = 1 << 30
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError)


def save_model(model: Model, path: Path) -> None:
    header = {
        "format": FORMAT,
        "pbci": __version__,
        **model.describe(),
        "protocol": model.protocol,
        "expects_eeg": model.expects_eeg,
        "needs_anchor": model.needs_anchor,
        "arrays": {name: np.shape(array) for name, array in model.arrays.items()},
    }
    with (
        write_atomically(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr("model.json", json.dumps(header, indent=2))
        for name, array in model.arrays.items():
            with archive.open(f"arrays/{name}.npy", "w") as entry:
                np.save(entry, array, allow_pickle=False)


def load_model(path: Path) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path)
    except OSError as error:
        raise PbciError(
            f"Cannot read the model {path}: {error.strerror}. "
            "Check the path, or make a model with `pbci calibrate`."
        ) from error
    except _DAMAGE as error:
        raise PbciError(
            f"{path} is damaged, or is not a pbci model ({error}). "
            "Restore it from a copy, or calibrate again."
        ) from error


def _read(archive: zipfile.ZipFile, path: Path) -> Model:
    if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
        raise ValueError("it unpacks to more than 1 GiB")
    header = json.loads(archive.read("model.json"))
    if header["format"] > FORMAT:
        raise PbciError(
            f"{path} is in model format {header['format']}, newer than this pbci reads "
            f"({FORMAT}). Upgrade pbci, or calibrate again with this version."
        )
    montage = Montage(tuple(header["channels"]), header["reference"])
    if header["format"] == 1 and header["pipeline"] == "riemann":
        header["options"] = {**header["options"], "eyes": False, "taper": 0}
    pipeline = make_pipeline(header["pipeline"], montage, header["options"])
    arrays = {
        name: np.load(io.BytesIO(archive.read(f"arrays/{name}.npy")), allow_pickle=False)
        for name in header["arrays"]
    }
    shapes = {name: list(array.shape) for name, array in arrays.items()}
    if shapes != header["arrays"]:
        raise ValueError("its arrays are not those that it lists")
    return Model(
        pipeline,
        arrays,
        tuple(header["levels"]),
        Validation.model_validate(header),
        header["created"],
        header["simulated"],
        header.get("protocol"),
        header.get("expects_eeg", True),
        header.get("needs_anchor", False),
    )
