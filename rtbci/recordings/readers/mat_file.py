"""Variables of MATLAB files, of version 7.3 (HDF5) and older."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import pymatreader
import scipy.io

from rtbci.recordings.remarks import Remarks


def variable_names(path: Path) -> set[str]:
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return {name for name in file if not name.startswith("#")}
    return {name for name, _, _ in scipy.io.whosmat(str(path), appendmat=False)}


def load_variables(path: Path, *names: str) -> dict[str, Any]:
    """Structs become dicts and cells lists. Dimensions of length one are dropped."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(pymatreader.read_mat(path, variable_names=list(names)))


def load_layout(path: Path, remarks: Remarks, *names: str) -> dict[str, Any]:
    """Load the variables of a known layout, and account for the others."""
    for other in sorted(variable_names(path) - set(names)):
        remarks.leave_out("part", other, "a variable that is not used")
    return load_variables(path, *names)


def as_list(cell: Any) -> list[Any]:
    """The items of a cell array, even one whose single item was unwrapped."""
    return [cell] if isinstance(cell, str | dict) else list(cell)
