import pytest
from external import shared

from charlib import Pdk
from charlib.pdk.locate import install_dir


@pytest.mark.skipif(not install_dir("sky130").is_dir(), reason="needs `charlib pdk install sky130`")
def test_calibres_squares_do_not_reach_the_combined_models():
    """They would put 9 kilohms in series with each NMOS."""
    circuit = Pdk("sky130", shared("pdks/sky130")).cell("sky130_fd_sc_hd__nand2_1").circuit
    given = {key for transistor in circuit.transistors for key, _ in transistor.parameters}
    assert "ad" in given
    assert not given & {"nrd", "nrs"}
