"""The cost of a diagram of 200 points, against runs of the same network in stock Brian2."""

import sys
import tempfile
from pathlib import Path

from _usage import MODELS, run_python
from device import judged

SCRIPT = MODELS / "brunel.py"
STOCK = (
    "import brian2, runpy, sys; brian2.set_device('cpp_standalone'); runpy.run_path(sys.argv[1])"
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        command = ["branches", SCRIPT, "--vary=g=3:8:200", "--predictor=diffusion"]
        ours = run_python("-m", "meanfield_bridge", *command, folder=Path(name))
        stock = run_python("-c", STOCK, SCRIPT, folder=Path(name))
    print(f"{ours.output}\nThe diagram: {ours}. The plain script in standalone mode: {stock}")
    sys.exit(not judged("CPU time over one run's", ours.cpu_seconds / stock.cpu_seconds, most=5))
