import subprocess
import sys

SCRIPT = """
from charlib.engines.session import session

for option in ("", ".option scale=1u", ""):
    cards = ["* title", option, ".model n nmos level=1 kp=1e-4 ld=1e-7", "m1 a a 0 0 n w=1 l=1", "v1 a 0 1"]
    session().load("\\n".join(cards), "hsa")
    print(session().analyse("op", ["v1#branch"]).item())
"""


def test_one_decks_scale_does_not_reach_the_next():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True, timeout=60)
    before, scaled, after = done.stdout.split()[-3:]
    assert before == after != scaled
