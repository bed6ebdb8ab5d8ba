import subprocess
import sys

SCRIPT = """
import gc, sys, threading
from sizing.design.sources import Sources

def in_a_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    thread.join()

def read():
    print(*Sources.read(sys.argv[1], None, sys.argv[2], None).constraints.clocks)

gc.disable()
read()
in_a_thread(gc.collect)
in_a_thread(read)
gc.collect()
"""


def test_garbage_collection_in_another_thread_does_not_abort_the_process(example):
    done = subprocess.run([sys.executable, "-c", SCRIPT, example.netlist, example.sdc], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "cycle\ncycle\n", "")
