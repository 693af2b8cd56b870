"""The model file: a zip of JSON, .npy arrays and any network. docs/model-format.md describes it."""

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
from rtbci.decoding.legacy.upgrade import upgraded
from rtbci.decoding.model import Model
from rtbci.decoding.model_limits import check_demands
from rtbci.errors import ExtensionError, RtbciError
from rtbci.files import replacing
from rtbci.limits import MAX_MODEL_BYTES

FORMAT = "rtbci-model"
FORMAT_VERSION = 4
_READABLE_VERSIONS = (1, 2, 3, 4)

_MANIFEST = "model.json"
_MAX_MANIFEST_BYTES = 16 << 20
_MAX_MANIFEST_VALUES = 500_000
_MAX_READ_BYTES = 1 << 20
_MOST_LISTED_ERRORS = 1000
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError, SyntaxError),
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
)


class _RefusedError(RtbciError):
    """The file may be whole, but it is not for this version."""


class _CappedFile(io.BufferedReader):
    """`zipfile` reads a list of members at once, however long it claims to be."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MAX_READ_BYTES:
            raise ValueError(f"its list of members is over {_MAX_READ_BYTES >> 20} MiB")
        return super().read(size)


class _Unpacker:
    """Reads each member once, and never past the size that it declares."""

    def __init__(self, archive: zipfile.ZipFile, path: str | Path) -> None:
        if any(entry.compress_type > zipfile.ZIP_DEFLATED for entry in archive.infolist()):
            raise ValueError("unknown compression")
        self._archive, self._path = archive, path
        self._unread = {entry.filename: entry.file_size for entry in archive.infolist()}
        self._array_bytes = 0
        _check_size(sum(self._unread.values()), self._unread.get(_MANIFEST, 0), path)

    def read(self, name: str) -> bytes:
        # Many references to one member could multiply the unpacked size.
        del self._unread[name]
        # A plain `read` would inflate up to a gigabyte, and only then cut it to size.
        with self._archive.open(name) as member:
            return b"".join(iter(lambda: member.read(_MAX_READ_BYTES // 4), b""))

    def array(self, name: str) -> np.ndarray:
        """Like `np.load`, but never allocating what a header merely claims."""
        buffer = io.BytesIO(content := self.read(name))
        np.lib.format.read_magic(buffer)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(buffer)
        flat = np.frombuffer(content, dtype, math.prod(shape), offset=buffer.tell())
        # Narrow numbers are widened for use, and an empty array may still have long sides.
        self._array_bytes += 8 * math.prod(max(side, 1) for side in shape)
        _check_size(self._array_bytes, 0, self._path)
        shaped = flat.reshape(shape, order="F" if fortran else "C")
        return shaped.astype(dtype.newbyteorder("="), "C")


def save_model(model: Model, path: str | Path) -> None:
    """Write a model to a file, which is replaced only once the new one is whole.

    Parameters
    ----------
    model : Model
        The same model always gives the same bytes.
    path : str or Path
        By custom, its name ends in ".rtbci".

    Raises
    ------
    RtbciError
        If the file cannot be written, or the model is past the limit on size.

    Examples
    --------
    >>> rtbci.save_model(rtbci.load_model("me.rtbci"), "copy.rtbci")
    """
    members: dict[str, bytes] = {}
    body = _without_arrays(model.model_dump(), members)
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, "model": body}
    members = {_MANIFEST: json.dumps(manifest, indent=1, allow_nan=False).encode()} | members
    _check_size(sum(map(len, members.values())), len(members[_MANIFEST]), path)
    with replacing(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def load_model(path: str | Path) -> Model:
    """Read a model and check that it runs. It holds no code, and can name only plug-ins.

    Parameters
    ----------
    path : str or Path
        A file that this or any earlier release wrote.

    Returns
    -------
    Model
        Ready for `Engine` and `replay`.

    Raises
    ------
    RtbciError
        If the file is missing, damaged or of a newer release, or needs a plug-in that is absent.

    Examples
    --------
    >>> model = rtbci.load_model("me.rtbci")
    >>> model.classes, model.window
    (('left', 'right'), 2.0)
    """
    try:
        file = _CappedFile(io.FileIO(path))
    except OSError as error:
        raise RtbciError(
            f"Cannot read the model {path}: {error.strerror}. "
            "Check the path, or make a model with `rtbci calibrate`."
        ) from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            model = Model.model_validate(_read_body(_Unpacker(archive, path), path))
        _check_demands(model, path)
        self_test(model)
    except _RefusedError:
        raise
    except ExtensionError as error:
        raise ExtensionError(f"Cannot use {path}. {error}") from error
    except _DAMAGE as error:
        raise RtbciError(
            f"{path} is damaged or is not an rtbci model ({_cause(error)}). "
            "Copy it again, or make a model with `rtbci calibrate`."
        ) from error
    return model


def _check_demands(model: Model, path: str | Path) -> None:
    try:
        check_demands(model)
    except RtbciError as error:
        raise _RefusedError(f"{path} asks too much: {error}") from error


def _read_body(unpacker: _Unpacker, path: str | Path) -> Any:
    text = unpacker.read(_MANIFEST)
    if sum(map(text.count, (b",", b"[", b"{"))) > _MAX_MANIFEST_VALUES:
        raise _RefusedError(
            f"{path} is over the limit of {_MAX_MANIFEST_VALUES:,} values in its JSON. "
            "Calibrate with fewer features."
        )
    manifest = json.loads(text, parse_constant=_refuse_constant)
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    if manifest["version"] not in _READABLE_VERSIONS:
        raise _RefusedError(
            f"{path} has model format version {str(manifest['version'])[:20]}, and this rtbci "
            f"reads versions up to {FORMAT_VERSION}. Upgrade rtbci."
        )
    body = _with_arrays(manifest["model"], unpacker)
    return body if manifest["version"] == FORMAT_VERSION else upgraded(body)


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
    if isinstance(value, bytes):
        members[name := f"networks/{len(members)}.onnx"] = value
        return {"$file": name}
    if isinstance(value, dict):
        return {key: _without_arrays(item, members) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_arrays(item, members) for item in value]
    return value


def _with_arrays(value: Any, unpacker: _Unpacker) -> Any:
    if isinstance(value, dict) and value.keys() == {"$array"}:
        return unpacker.array(value["$array"])
    if isinstance(value, dict) and value.keys() == {"$file"}:
        return unpacker.read(value["$file"])
    if isinstance(value, dict):
        return {key: _with_arrays(item, unpacker) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_arrays(item, unpacker) for item in value]
    return value


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        if error.error_count() > _MOST_LISTED_ERRORS:
            return f"{error.error_count()} of its fields are wrong"
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"[:200]
    return str(error).rstrip(".")[:200] or type(error).__name__
