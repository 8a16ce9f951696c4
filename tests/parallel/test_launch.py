import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from launching import write_case

import fastdyn
from fastdyn.cli import main

SECOND_OF_A_STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}
LAUNCHES = [
    {"PMI_SIZE": "4", "PMI_RANK": "0"},
    {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"},
    SECOND_OF_A_STEP,
    *({name: "2"} for name in ("PMI_ID", "PMIX_RANK", "PALS_RANKID")),
]


@pytest.fixture
def launch(monkeypatch):
    """Without mpi4py."""
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    return lambda variables: monkeypatch.setattr(os, "environ", os.environ | variables)


@pytest.mark.parametrize("variables", LAUNCHES)
@pytest.mark.parametrize("remedy", ["fastdyn[mpi]", "MPI joined 1"])
def test_a_launch_that_mpi_cannot_join_is_refused(variables, remedy, launch, tmp_path, monkeypatch, capsys):
    launch(variables)
    if "joined" in remedy:
        monkeypatch.setitem(
            sys.modules, "mpi4py", SimpleNamespace(MPI=SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1)))
        )
    assert main(["run", str(write_case(tmp_path))]) == 2
    errors = capsys.readouterr().err
    assert remedy in errors
    assert "--no-mpi" in errors
    assert not (tmp_path / "case_results").exists()


def test_a_lone_process_of_such_a_launcher_needs_no_mpi(launch, tmp_path):
    launch({"PMIX_RANK": "0"})
    assert main(["run", str(write_case(tmp_path))]) == 0


def test_independent_jobs_in_one_step_each_do_their_work(launch, tmp_path, capsys):
    launch(SECOND_OF_A_STEP)
    case, results = write_case(tmp_path), tmp_path / "case_results"
    (tmp_path / "one.inp").write_text("*NODE\n1,0,0\n2,1,0\n3,1,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n")
    for arguments, printed in (
        (["check", case], "is valid"),
        (["mesh", tmp_path / "one.inp"], "1 triangle"),
        (["run", case, "--no-mpi"], "Energy balance"),
        (["plot", results], ".png"),
    ):
        assert main(list(map(str, arguments))) == 0
        assert printed in capsys.readouterr().out
    assert json.loads((results / "summary.json").read_text())["ranks"] == 1
    launch({"FASTDYN_MPI": "0"})
    assert fastdyn.run(fastdyn.load_case(case)).summary["ranks"] == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs bash")
def test_the_manuals_batch_script_gives_srun_its_cores():
    script = re.search(
        r"#!/bin/bash\n(.*?)```", (Path(__file__).parents[2] / "docs/mpi.md").read_text("utf-8"), re.DOTALL
    )[1]
    mock = 'SLURM_CPUS_PER_TASK=32; srun() { echo "$@"; }\n'
    assert subprocess.check_output(["bash", "-c", mock + script], text=True).startswith(
        "--cpus-per-task=32 fastdyn run"
    )
