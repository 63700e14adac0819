"""The model file: a zip of `model.json` and `arrays/<name>.npy`, read without pickle."""

import zipfile
from pathlib import Path

from pbci import __version__
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines import make_pipeline
from pbci.pipelines.model import Model, Stretch, Validation
from pbci.util.archive import DAMAGE, read_arrays, read_header, write_archive

FORMAT = 3


def save_model(model: Model, path: Path) -> None:
    header = {
        "format": FORMAT,
        "pbci": __version__,
        **model.describe(),
        "loads": model.levels.loads,
        "tells_only_rest": model.validation.tells_only_rest,
        "protocol": model.protocol,
        "expects_eeg": model.expects_eeg,
        "needs_anchor": model.needs_anchor,
        "fitted_to": [stretch.model_dump(mode="json") for stretch in model.fitted_to],
    }
    write_archive(path, "model.json", header, model.arrays)


def load_model(path: Path) -> Model:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path)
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


def _read(archive: zipfile.ZipFile, path: Path) -> Model:
    header = read_header(archive, "model.json")
    if header["format"] > FORMAT:
        raise PbciError(
            f"{path} is in model format {header['format']}, newer than this pbci reads "
            f"({FORMAT}). Upgrade pbci, or calibrate again with this version."
        )
    montage = Montage(tuple(header["channels"]), header["reference"])
    if header["format"] == 1 and header["pipeline"] == "riemann":
        header["options"] = {**header["options"], "eyes": False, "taper": 0}
    pipeline = make_pipeline(header["pipeline"], montage, header["options"])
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
