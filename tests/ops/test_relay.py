import subprocess
import sys

CTRL_C = """
import os, signal
from ops.bench.relay import running_relay
signal.signal(signal.SIGINT, lambda *_: None)
with running_relay() as relay:
    relay.round_trip()
    os.killpg(os.getpid(), signal.SIGINT)
    relay.round_trip()
"""


def test_ctrl_c_is_left_to_the_benchmark_and_its_relay_prints_no_traceback():
    ended = subprocess.run(
        [sys.executable, "-P", "-c", CTRL_C], capture_output=True, text=True, start_new_session=True
    )
    assert (ended.returncode, ended.stderr) == (0, "")
