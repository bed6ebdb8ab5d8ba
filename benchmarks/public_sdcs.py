"""Read every SDC file under some folders, unedited, and list those that are refused.

A file is read with the netlist `verilog/gl/NAME.v`, where NAME is that of its own folder, as Caravel has them. With no
such netlist it gets an empty one, in which a name that matches nothing is no fault. An environment variable that a file
mentions and that is not set is taken as 1.
"""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from common import BUILD, DATA

from charlib.errors import CharlibError
from charlib.liberty.read import read_liberty
from sizing.formats.sdc.read import read_sdc
from sizing.formats.verilog.read import read_verilog


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    library = read_liberty(DATA / "pdks" / "sky130" / "sky130hd_tt.lib.gz")
    (BUILD / "empty.v").write_text("module top (); endmodule\n")
    for folder in parser.parse_args().folders:
        paths = sorted(folder.rglob("*.sdc"))
        refused = 0
        for path in paths:
            variables = {name: os.environ.get(name, "1") for name in re.findall(r"env\((\w+)\)", path.read_text())}
            own = folder / "verilog" / "gl" / f"{path.parent.name}.v"
            try:
                netlist = read_verilog(own if own.exists() else BUILD / "empty.v")
                read_sdc(path, netlist, 1e-9, 1e-12, library=library, variables=variables)
            except CharlibError as error:
                refused += 1
                print(error)
        print(f"{folder.name}: {len(paths) - refused} of {len(paths)} are read.")


if __name__ == "__main__":
    main()
