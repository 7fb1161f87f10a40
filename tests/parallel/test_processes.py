"""Ensembles on real processes: pools, a Dask cluster, and runs that are broken off."""

import importlib.util
import json
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest
import tomli_w

import bioecon_opt as bo
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.parallel.runner import Job, run_job

pytestmark = pytest.mark.slow

DRAWS = 240
unix = pytest.mark.skipif(sys.platform == "win32", reason="needs the signals and limits of Unix")


@pytest.fixture(scope="module")
def scenario(small):
    return bo.Scenario(small, ensemble={"draws": DRAWS, "seed": 5, "starts": 1})


@pytest.fixture(scope="module")
def unbroken(scenario):
    return scenario.run(workers=1).summary


@pytest.fixture
def command(scenario, tmp_path):
    (tmp_path / "small.toml").write_text(tomli_w.dumps(json.loads(json.dumps(scenario.data))))
    return [sys.executable, "-m", "bioecon_opt", "run", str(tmp_path / "small.toml"), "--json"]


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def saved(folder):
    for path in folder.glob(".*.sqlite"):
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as store:
            return store.execute("SELECT COUNT(*) FROM done").fetchone()[0]
    return 0


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def break_off(command, out, sign):
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell makes its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: saved(out) >= 5)
        # Ctrl-C reaches the whole group; a kill, the parent alone.
        (os.killpg if sign == signal.SIGINT else os.kill)(process.pid, sign)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert not (out / "summary.json").exists()


@unix
@pytest.mark.parametrize("sign", ["SIGINT", "SIGKILL"])
def test_a_broken_run_resumes(command, tmp_path, unbroken, sign):
    command += ["--out", str(tmp_path / "out"), "--workers", "2"]
    break_off(command, tmp_path / "out", signal.Signals[sign])
    done = finish(command)
    assert "Resuming" in done.stderr
    assert json.loads(done.stdout) == unbroken


@unix
def test_a_changed_scenario_starts_afresh(command, tmp_path, scenario):
    out = tmp_path / "out"
    break_off([*command, "--out", str(out), "--workers", "1"], out, signal.SIGKILL)
    changed = scenario.replace({"economics.price": 3, "ensemble.draws": 8})
    assert changed.run(out=out, workers=1).summary == changed.run(workers=1).summary


@unix
def test_a_full_disk_loses_nothing(command, tmp_path, unbroken):
    import resource

    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    command += ["--out", str(tmp_path / "out"), "--workers", "1"]
    stopped = finish(command, preexec_fn=cramped, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert stopped.returncode == 2
    assert "Traceback" not in stopped.stderr
    done = finish(command)
    assert "Resuming" in done.stderr
    assert json.loads(done.stdout) == unbroken


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))]
)
def test_any_executor_gives_the_same_result(small, scenario, unbroken, pool):
    rules = {"policies": {"f": {"type": "constant_f", "tune": True}}, "draws": 4, "tuning_draws": 5}
    sweep = bo.Scenario(small, optimal_path={"starts": 1}, sweep={"values": {"discount_rate": [0, 0.1]}})
    with pool(2) as executor:
        assert scenario.run(executor=executor).summary == unbroken
        assert (
            small.policy_comparison(executor=executor, **rules).summary
            == small.policy_comparison(workers=1, **rules).summary
        )
        assert sweep.run(executor=executor).tables["sweep"].equals(sweep.run(workers=1).tables["sweep"])


PROGRAM = """
import bioecon_opt as bo
model = bo.load({path!r}).model.replace({{"recruitment": lambda ssb: 8 * ssb / (1 + 1.2e-3 * ssb)}})
npv = [model.ensemble(draws=4, starts=1, workers=n).summary["ensemble"]["npv"]["mean"] for n in (1, 2)]
assert npv[0] == npv[1] > 0
"""


def test_a_script_needs_no_main_guard(command, tmp_path):
    (tmp_path / "script.py").write_text(PROGRAM.format(path=command[4]))
    done = finish([sys.executable, tmp_path / "script.py"])
    assert done.returncode == 0, done.stderr


def test_a_notebook_kernel(command, need):
    need(importlib.util.find_spec("ipykernel"), "ipykernel")
    from jupyter_client.manager import run_kernel

    shown = []
    with run_kernel() as kernel:
        code = PROGRAM.format(path=command[4]) + "model.simulate(0.1)"
        reply = kernel.execute_interactive(code, timeout=200, output_hook=shown.append)
    assert reply["content"]["status"] == "ok", reply["content"]
    assert "<table" in next(m for m in shown if m["msg_type"] == "execute_result")["content"]["data"]["text/html"]


def test_a_dying_worker_costs_only_its_unfinished_tasks(tmp_path):
    @dataclass
    class Fragile(Job):
        folder: Path

        def inputs(self):
            return []

        def run(self, task):
            mark = self.folder / "died"
            if task == 7 and not mark.exists():
                mark.touch()
                os._exit(1)
            if task == 11:
                os._exit(1)
            return {"square": task**2}

    outcomes = list(run_job(Fragile(tmp_path), 14, Execution(workers=2, progress=False)))
    assert "worker died" in outcomes.pop(11)["error"]
    assert [outcome["square"] for outcome in outcomes] == [n**2 for n in range(14) if n != 11]


def test_a_dask_cluster_that_loses_a_worker(command, tmp_path, unbroken, need):
    need(importlib.util.find_spec("distributed"), "Dask")
    with ExitStack() as stack:

        def start(*arguments):
            arguments = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file, out = tmp_path / "scheduler.json", tmp_path / "out"
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        run = stack.enter_context(
            subprocess.Popen([*command, "--scheduler", address, "--out", out], stdout=subprocess.PIPE, text=True)
        )
        stack.callback(run.kill)
        wait_for(lambda: saved(out) >= 5 or run.poll() is not None)
        workers[0].kill()
        assert json.loads(run.communicate(timeout=200)[0]) == unbroken


@pytest.mark.parametrize("pool", ["Pool", "ProcessPoolExecutor", "threads"])
def test_inside_someone_elses_pool(small, pool):
    work = partial(small.ensemble, draws=6, starts=1)
    context = multiprocessing.get_context("spawn")
    if pool == "Pool":
        with context.Pool(1) as workers:
            results = [workers.apply(work), workers.apply(work, kwds={"workers": 2})]
    else:
        with ThreadPoolExecutor(2) if pool == "threads" else ProcessPoolExecutor(1, context) as workers:
            results = [future.result() for future in [workers.submit(work), workers.submit(work)]]
    assert [result.summary for result in results] == [work(workers=1).summary] * 2


def test_kept_workers_follow_the_working_folder(small, tmp_path, monkeypatch):
    small.ensemble(draws=6, starts=1, workers=2)
    monkeypatch.chdir(tmp_path)
    Path("mine.opt").write_text("tol 1e-9\n")
    fishery = small.replace({"solver": {"profile": "mine.opt"}})
    one, two = (fishery.ensemble(draws=6, starts=1, workers=workers).summary for workers in (1, 2))
    assert one == two


def test_a_closed_executor_is_named(scenario):
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(bo.SolveError, match="takes no more work"):
        scenario.run(executor=executor)


def test_a_lost_scheduler_is_named(small, need):
    need(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **here) as cluster, ThreadPoolExecutor(1) as aside:
        aside.submit(lambda: (wait_for(lambda: cluster.scheduler.n_tasks >= 40), cluster.close()))
        with pytest.raises(bo.SolveError, match="lost its scheduler"):
            bo.Scenario(small, ensemble={"draws": 100_000, "starts": 1}).run(scheduler=cluster.scheduler_address)
