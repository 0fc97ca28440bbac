"""Sweep results as NetCDF or CSV. docs/sweeps.md describes both formats."""

import csv
import json
from pathlib import Path

import numpy as np
import xarray as xr

from symbolic.errors import InputError
from symbolic.files import replacing

FORMAT_VERSION = 1
SUFFIXES = (".nc", ".csv")
SAMPLE = "sample"


def save(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as draft:
        if path.suffix.lower() == ".nc":
            dataset.to_netcdf(draft, engine="h5netcdf")
        else:
            _write_csv(dataset, draft)


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    """A plain table that any reader takes. The record of the sweep fills the last columns of its first row."""
    axes = json.loads(dataset.attrs["settings"])["vary"]
    columns = dict(
        zip(axes, map(np.ravel, np.meshgrid(*(dataset[name].values for name in axes), indexing="ij")), strict=True)
    )
    for name, variable in dataset.data_vars.items():
        values = variable.values.reshape(len(columns[axes[0]]), -1)
        labels = [f"{name}[{n}]" for n in dataset[variable.dims[-1]].values] if variable.ndim > len(axes) else [name]
        columns |= dict(zip(labels, values.T, strict=True))
    # A # would start a comment for some readers; JSON lets it be escaped.
    record = [str(value).replace("#", "\\u0023") for value in dataset.attrs.values()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*columns, *dataset.attrs])
        for index, row in enumerate(zip(*columns.values(), strict=True)):
            writer.writerow(
                [*("" if cell != cell else cell for cell in row), *(record if index == 0 else [""] * len(record))]
            )


def load(path: Path) -> xr.Dataset:
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf") if path.suffix.lower() == ".nc" else _read_csv(path)
        _check_version(int(dataset.attrs["format_version"]), path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, StopIteration, csv.Error) as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else "it is not a whole sweep result"
        raise InputError(f"{path}: {reason}. Give a .nc or .csv file that `pulsedyn sweep` wrote.") from None
    dataset["status"] = dataset["status"].astype(object)
    return dataset


def _check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade pulsedyn.")


def _read_csv(path: Path) -> xr.Dataset:
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))
    with path.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    split = len(header) - 1 - header[::-1].index("format_version")
    attributes: dict[str, object] = dict(zip(header[split:], rows[0][split:], strict=True))
    attributes["format_version"] = int(rows[0][split])
    _check_version(int(rows[0][split]), path)
    for name in ("model", "settings"):
        attributes[name] = json.dumps(json.loads(str(attributes[name])))
    axes = json.loads(str(attributes["settings"]))["vary"]
    cells = dict(zip(header[:split], zip(*rows, strict=True), strict=False))
    coordinates = {name: np.array(list(dict.fromkeys(map(float, cells.pop(name))))) for name in axes}
    shape = [len(values) for values in coordinates.values()]
    grouped: dict[str, list[np.ndarray]] = {}
    for label, column in cells.items():
        values = np.array(column, dtype=object) if label == "status" else np.array([float(c or "nan") for c in column])
        grouped.setdefault(label.split("[")[0], []).append(values.reshape(shape))
    variables = {}
    for name, parts in grouped.items():
        variables[name] = (axes, parts[0]) if name in cells else ([*axes, SAMPLE], np.stack(parts, axis=-1))
        if name not in cells:
            coordinates[SAMPLE] = np.arange(1, len(parts) + 1)
    return xr.Dataset(variables, coordinates, attributes)
