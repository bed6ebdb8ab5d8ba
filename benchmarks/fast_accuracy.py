"""The fast engine against finely stepped ngspice, at random points of 4D tables, on all five PDKs."""

from __future__ import annotations

import sys

import numpy as np
from common import pdk_root
from fine import paired_values, sample_of

from charlib import Pdk, Workers
from charlib.measure.execute import samples_for
from charlib.measure.run import Campaign

OSU = ["INVX4", "NAND3X1", "NOR2X1", "AOI21X1", "OR2X2", "XOR2X1", "TBUFX1", "LATCH", "DFFPOSX1"]
CELLS = {
    "demo": ["INVX4", "NAND3X1", "NOR2X2", "OAI21X1", "OR2X1", "MUX2X1", "TBUFX1", "DLATCHX1", "DFFRX1"],
    "osu035": OSU,
    "freepdk45": OSU,
    "sky130": [
        f"sky130_fd_sc_hd__{name}"
        for name in ("inv_4", "nand3_1", "nor2_2", "a22o_1", "xor2_1", "mux2_1", "ebufn_2", "dlxtp_1", "dfrtp_1")
    ],
    "gf180": [
        f"gf180mcu_fd_sc_mcu7t5v0__{name}"
        for name in ("inv_4", "nand3_1", "nor2_2", "aoi21_1", "xor2_1", "mux2_1", "bufz_1", "latq_1", "dffq_1")
    ],
}
POINTS, CONSTRAINTS = 40, 3  # for each cell
LEAST_TIME = 10e-12  # a delay can pass through zero


def main(pdks: list[str]) -> None:
    workers, random = Workers(progress=True), np.random.default_rng(0)
    for name in pdks:
        pdk = Pdk(name, pdk_root(name))
        campaign = Campaign(pdk, CELLS[name], "4d", None, (), [pdk.description.flavor], "ramp", None, "fast", workers)
        ((_, plans),) = campaign.corners.values()
        workers.run(samples_for(plans), "Sampling")
        values = paired_values([job for plan in plans for job in sample_of(plan, POINTS, CONSTRAINTS, random)], workers)
        errors = {
            quantity: (np.abs(pairs[:, 0] - pairs[:, 1]), np.abs(pairs[:, 1])) for quantity, pairs in values.items()
        }
        parts = []
        for quantity in ("delay", "transition"):
            error, size = errors[quantity]
            within = (error <= np.maximum(0.03 * size, 2e-12)).mean()
            parts.append(
                f"{quantity} {np.mean(error / np.maximum(size, LEAST_TIME)):.2%} with {within:.1%} within 3% or 2 ps"
            )
        # One edge's energy can be near zero, so the errors are summed before they are divided.
        parts.append(f"energy {errors['energy'][0].sum() / errors['energy'][1].sum():.2%}")
        error, size = errors["constraint"]
        parts.append(f"{(error <= np.maximum(0.05 * size, 5e-12)).sum()} of {len(error)} constraints within 5% or 5 ps")
        print(
            f"{name}, {len(values['energy'])} points: {'; '.join(parts)} (worst {error.max() * 1e12:.1f} ps)",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CELLS))
