import re
import subprocess
import sys

import pytest

from bioecon_opt.dynamic.grid.memory import _left_by_container

SCRIPT = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000, 2_500_000_000))
import bioecon_opt as bo
ranges = {"range": [0, 100], "initial": 50}
states = {x: ranges | {"drift": f"0.5*{x}*(1-{x}/100)-h", "volatility": f"0.1*{x}"} for x in "xy"}
model = bo.ContinuousModel(payoff="h - 0.01 * h^2", discount_rate=0.05, states=states, controls={"h": [0, 20]})
print(model.feedback(points=int(sys.argv[1]), check_grid=False).value())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
def test_under_ulimit_the_refusal_names_a_grid_that_fits():
    def run(points):
        return subprocess.run([sys.executable, "-c", SCRIPT, points], capture_output=True, text=True, check=False)

    fitting = re.search(r"x = (\d+), y = \d+ } would fit", run("2200").stderr)[1]
    assert float(run(fitting).stdout) > 0


def test_the_limit_of_a_batch_job_counts_less_what_it_uses(tmp_path):
    (step := tmp_path / "slurm/job/step").mkdir(parents=True)
    (tmp_path / "groups").write_text("0::/slurm/job/step\n")
    (step / "memory.max").write_text("max\n")
    for name, text in {
        "max": "4000",
        "current": "1500",
        "stat": "anon 1000\ninactive_file 300\nactive_file 200",
    }.items():
        (step.parent / f"memory.{name}").write_text(text)
    assert _left_by_container(tmp_path / "groups", tmp_path) == [3000]
