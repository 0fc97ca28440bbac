"""Part of check-install: its sweep must load, and give the same when it resumes, from CSV, and on Dask."""

from contextlib import suppress
from importlib.util import find_spec
from unittest.mock import patch

import xarray as xr

import pulsedyn

MAP = {"model": "song-li-li", "vary": {"delta": "0:0.9:10", "T": [1, 1.5]}, "invader": "y1,y2", "workers": 1}

if __name__ == "__main__":
    stored = pulsedyn.load_sweep("map.nc")
    assert abs(stored["multiplier"].sel(delta=0.4, T=1.5) - 1.179609299575) < 1e-9

    with patch.object(xr.Dataset, "to_netcdf", side_effect=KeyboardInterrupt), suppress(KeyboardInterrupt):
        pulsedyn.sweep(**MAP, out="resumed.nc")
    resumed = pulsedyn.sweep(**MAP, out="resumed.nc")
    assert resumed.encoding["resumed"] == stored["status"].size
    xr.testing.assert_identical(resumed, stored)

    pulsedyn.sweep(**MAP, out="map.csv")
    xr.testing.assert_identical(pulsedyn.load_sweep("map.csv"), stored)

    if find_spec("distributed"):
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=1, threads_per_worker=1, **local) as client:
            xr.testing.assert_identical(pulsedyn.sweep(**MAP, scheduler=client), stored)
