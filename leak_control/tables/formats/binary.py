"""The arrays in NumPy's, MATLAB's and plain HDF5 files. Sizes are checked before anything is unpacked."""

import io
import math
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tokenize import TokenError
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.tables.formats.grids import require_small
from leak_control.tables.formats.workbook import DAMAGE
from leak_control.tables.names import meaning, plain_name
from leak_control.tables.options import TableOptions, ignoring

if TYPE_CHECKING:
    import h5py

_MATLAB_HEADER_BYTES = 128
_MATLAB_COMPRESSED = 15  # the type of a deflated element


class PickledError(InputError):
    """Loading this array could run any code."""

    def __init__(self, size: int) -> None:
        super().__init__("the array holds pickled Python objects, which are never loaded; save plain arrays")
        self.size = size


@contextmanager
def undamaged(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*DAMAGE, struct.error) as error:
        raise InputError(f"not {kind} that can be read, or a damaged one") from error


def read_npy(file: IO[bytes]) -> NDArray:
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    try:
        shape, _, dtype = read_header(file)
    except TokenError as error:
        raise ValueError("the header is cut short") from error
    if dtype.hasobject:
        raise PickledError(math.prod(shape))
    require_small(math.prod(shape) * max(dtype.itemsize, 1))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def npy_arrays(data: bytes, name: str) -> dict[str, NDArray]:
    with undamaged("a NumPy file"):
        return {name: read_npy(io.BytesIO(data))}


def npz_arrays(data: bytes, ignored: Sequence[str]) -> dict[str, NDArray] | None:
    """None if the archive is not NumPy's. Pickled members that only hold settings are passed over."""
    with undamaged("an xlsx workbook or a NumPy archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            return None
        require_small(sum(member.file_size for member in members))
        arrays, pickled = {}, {}
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                try:
                    arrays[name] = read_npy(file)
                except PickledError as error:
                    pickled[name] = error
        for name, refusal in pickled.items():
            needed = meaning(name) or _may_label(refusal.size, arrays.values())
            if not arrays or (needed and plain_name(name) not in ignored):
                raise InputError(f"{name}: {refusal} (text with .astype(str)), or give {_how_to_ignore(name)}")
        return arrays


def _may_label(size: int, arrays: Iterable[NDArray]) -> bool:
    """Whether an array that we cannot read may name the qubit or the mode of the others' entries."""
    return size > 1 and any(size in (values.size, *values.shape) for values in arrays)


def matlab_arrays(data: bytes) -> dict[str, NDArray]:
    """From a file of MATLAB's versions 5 to 7. The fields of a struct count as variables."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque, MatReadError

    with undamaged("a MATLAB file"):
        _check_matlab_size(data)
        try:
            content = loadmat(io.BytesIO(data), simplify_cells=True)
        except MatReadError as error:
            raise ValueError(str(error)) from error
    if any(isinstance(value, MatlabOpaque) for value in content.values()):
        raise InputError("MATLAB's tables and other objects cannot be read; use writetable, or save plain arrays")
    return nested_arrays({name: value for name, value in content.items() if not name.startswith("__")})


def nested_arrays(content: Mapping[str, object]) -> dict[str, NDArray]:
    """Every regular array among nested dictionaries, under its innermost name where that is unique."""
    return _by_short_name(dict(_leaves(content, PurePosixPath())))


def _leaves(content: Mapping[str, object], above: PurePosixPath) -> Iterator[tuple[PurePosixPath, NDArray]]:
    for name, value in content.items():
        if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
            value = {field: [record.get(field) for record in value] for field in value[0]}
        if isinstance(value, dict):
            yield from _leaves(value, above / name)
            continue
        try:
            yield above / name, np.asarray(value)
        except ValueError as error:
            if meaning(name):
                raise InputError(f"the rows of {name} differ in size; save one record for each sequence") from error


def _by_short_name(arrays: Mapping[PurePosixPath, NDArray]) -> dict[str, NDArray]:
    uses = Counter(path.name for path in arrays)
    return {path.name if uses[path.name] == 1 else "_".join(path.parts): values for path, values in arrays.items()}


def _check_matlab_size(data: bytes) -> None:
    order = "<" if data[126:128] == b"IM" else ">"
    start, unpacked = _MATLAB_HEADER_BYTES, 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind == _MATLAB_COMPRESSED:
            stream, step = zlib.decompressobj(), 2**14  # deflate shrinks data at most a thousandfold
            for at in range(start + 8, min(start + 8 + size, len(data)), step):
                unpacked += len(stream.decompress(data[at : min(at + step, start + 8 + size)]))
                require_small(unpacked)
        start += 8 + size


def hdf5_datasets(file: "h5py.File") -> list["h5py.Dataset"]:
    """All that are stored in the file itself; links to other files are not followed."""
    import h5py

    found: list[h5py.Dataset] = []
    file.visititems(lambda _, item: found.append(item) if isinstance(item, h5py.Dataset) else None)
    if any(dataset.external or dataset.is_virtual for dataset in found):
        raise InputError("some arrays are stored in other files; save them all in one")
    require_small(sum(math.prod(dataset.shape or ()) * dataset.dtype.itemsize for dataset in found))
    return found


def hdf5_groups(path: Path) -> list[str]:
    """Those below the root that hold arrays."""
    import h5py

    with undamaged("an HDF5 file"), h5py.File(path, "r") as file:
        groups = [dataset.parent.name.lstrip("/") for dataset in hdf5_datasets(file)]
    return [group for group in dict.fromkeys(groups) if group]


def hdf5_arrays(path: Path, ignored: Sequence[str], *, matlab: bool) -> dict[str, NDArray] | None:
    """None if the axes have names, which makes it a netCDF file for xarray to read."""
    import h5py

    with undamaged("an HDF5 file"), h5py.File(path, "r") as file:
        datasets = hdf5_datasets(file)
        if any(dataset.is_scale for dataset in datasets):
            return None
        arrays, cells = {}, []
        for dataset in datasets:
            if dataset.shape is None or dataset.name.startswith("/#"):  # MATLAB's own bookkeeping
                continue
            if h5py.check_ref_dtype(dataset.dtype):
                if plain_name(dataset.name[1:]) not in ignored:
                    cells.append(dataset)
                continue
            values = np.asarray(dataset[()])
            if values.dtype.names == ("real", "imag"):
                values = values["real"] + 1j * values["imag"]
            arrays[PurePosixPath(dataset.name[1:])] = values.T if matlab else values  # MATLAB stores columns first
        if labels := [dataset.name[1:] for dataset in cells if _may_label(dataset.size, arrays.values())]:
            raise InputError(f"{labels[0]} is a cell array; save it with -v7, or give {_how_to_ignore(labels[0])}")
        return _by_short_name(arrays)


def _how_to_ignore(name: str) -> str:
    return TableOptions().hint(ignoring(name))
