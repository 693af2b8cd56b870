"""The model file: a zip of JSON and .npy arrays. docs/model-format.md describes it."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from pydantic import ValidationError

from rtbci.decoding.engine import self_test
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.files import replacing
from rtbci.limits import MAX_MODEL_BYTES

FORMAT = "rtbci-model"
FORMAT_VERSION = 2
_READABLE_VERSIONS = (1, 2)
"""Version 2 only adds fields, whose defaults are what version 1 did."""

_MANIFEST = "model.json"
_MAX_MANIFEST_BYTES = 16 << 20
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError, SyntaxError),
    *(ValueError, LookupError, TypeError, ArithmeticError),
)


class _RefusedError(RtbciError):
    """The file may be whole, but it is not for this version."""


def save_model(model: Model, path: str | Path) -> None:
    """Write atomically. The same model always gives the same bytes."""
    members: dict[str, bytes] = {}
    body = _without_arrays(model.model_dump(), members)
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, "model": body}
    members = {_MANIFEST: json.dumps(manifest, indent=1, allow_nan=False).encode()} | members
    _check_size(sum(map(len, members.values())), len(members[_MANIFEST]), path)
    with replacing(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def load_model(path: str | Path) -> Model:
    """Read a model and check that it runs. Nothing in the file is executed."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise RtbciError(
            f"Cannot read the model {path}: {error.strerror}. "
            "Check the path, or make a model with `rtbci calibrate`."
        ) from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            model = Model.model_validate(_read_body(archive, path))
        self_test(model)
    except _RefusedError:
        raise
    except _DAMAGE as error:
        raise RtbciError(
            f"{path} is damaged or is not an rtbci model ({_cause(error)}). "
            "Copy it again, or make a model with `rtbci calibrate`."
        ) from error
    return model


def _read_body(archive: zipfile.ZipFile, path: str | Path) -> Any:
    sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    if any(entry.compress_type > zipfile.ZIP_DEFLATED for entry in archive.infolist()):
        raise ValueError("unknown compression")
    _check_size(sum(sizes.values()), sizes.get(_MANIFEST, 0), path)
    manifest = json.loads(archive.read(_MANIFEST), parse_constant=_refuse_constant)
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    if manifest["version"] not in _READABLE_VERSIONS:
        raise _RefusedError(
            f"{path} has model format version {str(manifest['version'])[:20]}, and this rtbci "
            f"reads versions up to {FORMAT_VERSION}. Upgrade rtbci."
        )
    return _with_arrays(manifest["model"], archive, set(sizes))


def _check_size(total: int, manifest: int, path: str | Path) -> None:
    if total > MAX_MODEL_BYTES or manifest > _MAX_MANIFEST_BYTES:
        raise _RefusedError(
            f"{path} unpacks to {total >> 20} MiB. The limit for a model is "
            f"{MAX_MODEL_BYTES >> 20} MiB, of which {_MAX_MANIFEST_BYTES >> 20} may be JSON. "
            "Calibrate with fewer features or a smaller classifier."
        )


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _without_arrays(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.ndarray):
        name, buffer = f"arrays/{len(members)}.npy", io.BytesIO()
        np.lib.format.write_array(buffer, np.array(value, order="C"), (1, 0), allow_pickle=False)
        members[name] = buffer.getvalue()
        return {"$array": name}
    if isinstance(value, dict):
        return {key: _without_arrays(item, members) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_arrays(item, members) for item in value]
    return value


def _with_arrays(value: Any, archive: zipfile.ZipFile, unread: set[str]) -> Any:
    if isinstance(value, dict) and value.keys() == {"$array"}:
        # Each member is read once, or many references could multiply the unpacked size.
        unread.remove(value["$array"])
        return _parse_array(archive.read(value["$array"]))
    if isinstance(value, dict):
        return {key: _with_arrays(item, archive, unread) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_arrays(item, archive, unread) for item in value]
    return value


def _parse_array(content: bytes) -> np.ndarray:
    """Like `np.load`, but never allocating what a header merely claims."""
    buffer = io.BytesIO(content)
    np.lib.format.read_magic(buffer)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(buffer)
    flat = np.frombuffer(content, dtype, math.prod(shape), offset=buffer.tell())
    return flat.reshape(shape, order="F" if fortran else "C").astype(dtype.newbyteorder("="), "C")


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"[:200]
    return str(error).rstrip(".")[:200] or type(error).__name__
