"""Read a tables file with xarray alone."""

from pathlib import Path

import xarray

with xarray.open_datatree(Path(__file__).resolve().parents[1] / "tables" / "demo-v1.h5") as tree:
    delay = tree["tt/INVX1"]["delay"]
    print(delay.isel(arc=0).to_pandas())
    print("in", delay.attrs["units"])
