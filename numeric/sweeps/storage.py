"""Sweep results as NetCDF or CSV. docs/sweeps.md describes both formats."""

import csv
from pathlib import Path

import xarray as xr

from numeric.sweeps.csv_files import SAMPLE, SweepTable, write_csv
from symbolic.errors import InputError
from symbolic.files import replacing

__all__ = ["FORMAT_VERSION", "SAMPLE", "SUFFIXES", "load", "save"]

FORMAT_VERSION = 1
SUFFIXES = (".nc", ".csv")


def save(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as draft:
        if path.suffix.lower() == ".nc":
            dataset.to_netcdf(draft, engine="h5netcdf")
        else:
            write_csv(dataset, draft)


def load(path: Path) -> xr.Dataset:
    try:
        return _load_netcdf(path) if path.suffix.lower() == ".nc" else _load_csv(path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else "it is not a whole sweep result"
        raise InputError(f"{path}: {reason}. Give a .nc or .csv file that `pulsedyn sweep` wrote.") from None


def _load_netcdf(path: Path) -> xr.Dataset:
    dataset = xr.load_dataset(path, engine="h5netcdf")
    _check_version(int(dataset.attrs["format_version"]), path)
    dataset["status"] = dataset["status"].astype(object)
    return dataset


def _load_csv(path: Path) -> xr.Dataset:
    table = SweepTable(path)
    _check_version(table.format_version, path)
    return table.dataset()


def _check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade pulsedyn.")
