"""The model file: a zip of `model.json` and `arrays/<name>.npy`, read without pickle."""

import zipfile
from contextlib import suppress
from pathlib import Path

from pbci import __version__
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines import Method, Origin, origin_of, stored_type
from pbci.pipelines.model import Model, Stretch, Validation
from pbci.util.archive import DAMAGE, read_arrays, read_header, write_archive

FORMAT = 3


def save_model(model: Model, path: Path) -> None:
    origin = origin_of(type(model.pipeline))
    header = {
        "format": FORMAT,
        "pbci": __version__,
        **model.describe(),
        "origin": origin and origin.model_dump(),
        "loads": model.levels.loads,
        "tells_only_rest": model.validation.tells_only_rest,
        "protocol": model.protocol,
        "expects_eeg": model.expects_eeg,
        "needs_anchor": model.needs_anchor,
        "fitted_to": [stretch.model_dump(mode="json") for stretch in model.fitted_to],
    }
    write_archive(path, "model.json", header, model.arrays)


def stored_verdict(path: Path) -> str | None:
    """None where there is no model. Its method need not be installed."""
    with suppress(OSError, *DAMAGE), zipfile.ZipFile(path) as archive:
        return str(read_header(archive, "model.json")["verdict"])
    return None


def load_model(path: Path, method: Method | None = None) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path, method)
    except OSError as error:
        raise PbciError(
            f"Cannot read the model {path}: {error.strerror}. "
            "Check the path, or make a model with `pbci calibrate`."
        ) from error
    except DAMAGE as error:
        raise PbciError(
            f"{path} is damaged, or is not a pbci model ({error}). "
            "Restore it from a copy, or calibrate again."
        ) from error


def _read(archive: zipfile.ZipFile, path: Path, method: Method | None) -> Model:
    header = read_header(archive, "model.json")
    if header["format"] > FORMAT:
        raise PbciError(
            f"{path} is in model format {header['format']}, newer than this pbci reads "
            f"({FORMAT}). Upgrade pbci, or calibrate again with this version."
        )
    montage = Montage(tuple(header["channels"]), header["reference"])
    if header["format"] == 1 and header["pipeline"] == "riemann":
        header["options"] = {**header["options"], "eyes": False, "taper": 0}
    origin = Origin.model_validate(header["origin"]) if header.get("origin") else None
    pipeline = stored_type(str(header["pipeline"]), origin, method)(montage, header["options"])
    levels = Levels.evenly(header["levels"])
    if header["format"] >= 3:
        levels = Levels(levels.names, tuple(map(float, header["loads"])))
    return Model(
        pipeline,
        read_arrays(archive, header),
        levels,
        Validation.model_validate(header),
        header["created"],
        header["simulated"],
        header.get("protocol"),
        header.get("expects_eeg", True),
        header.get("needs_anchor", False),
        tuple(map(Stretch.model_validate, header.get("fitted_to", ()))),
    )
