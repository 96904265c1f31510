"""The real workflow, end to end."""

import csv
import shutil
import subprocess
import sys

import pytest

import popflow as library
from tests.support import ROOT, assert_same_bits, logistic, opened, popflow, save


def two_scans(points=21, caption="Exponents", period=4):
    study = logistic(points)
    study["scans"]["orbit"] = {"model": "logistic", "analysis": "orbit", "initial": {"x": 0.3}, "record": 20}
    study["figures"] = {
        "exponents": {"plot": "curve_plot", "scan": "chart", "y": "lyapunov", "caption": caption, "dpi": 50},
        "series": {"plot": "time_series", "scan": "orbit", "dpi": 50},
    }
    check = {
        "scan": "chart",
        "select": {"r": 3.5},
        "quantity": "period",
        "value": period,
        "source": "May (1976)",
    }
    return study | {"checks": {"doubled": check}}


def steps_run(printed):
    return {line.split(": ")[1] for line in printed.splitlines() if line.startswith("my study: ")}


def test_each_change_runs_only_what_it_touches(tmp_path):
    path, out = tmp_path / "my study.yaml", tmp_path / "итоги {1} $HOME"

    def run(study, status=0):
        return popflow("run", save(path, study), "--out", out, cwd=tmp_path, status=status)

    assert "not computed yet" in popflow("check", save(path, two_scans()), "--out", out, cwd=tmp_path)
    assert not out.exists()
    assert "22 points computed, 0 reused" in run(two_scans())
    folder = out / "my study"
    assert_same_bits(opened(folder / "chart.zarr"), library.compute(two_scans(), "chart"))
    assert (folder / "figures" / "series.pdf").read_bytes().startswith(b"%PDF")
    assert {path.name for path in tmp_path.iterdir()} == {path.name, out.name}

    # Copied, which gives every file a new time, and without Snakemake's memory.
    old, out = out, tmp_path / "moved"
    shutil.copytree(old, out, ignore=shutil.ignore_patterns(".snakemake"), copy_function=shutil.copy)
    folder = out / "my study"
    assert "0 points computed, 22 reused" in run(dict(reversed(two_scans().items())))
    assert steps_run(run(two_scans(caption="Other"))) == {"figure exponents", "report"}

    foreseen = popflow("check", save(path, two_scans(41, "Other")), "--out", out, cwd=tmp_path)
    assert "parameters.r changed" in foreseen and "20 points to compute" in foreseen
    # The check now fails, which ends the run only once everything is written.
    printed = run(two_scans(41, "Other", period=8), status=1)
    assert steps_run(printed) == {"scan chart", "figure exponents", "report", "verdict checks"}
    assert (
        "20 points computed, 22 reused" in printed and "doubled: expected 8 within 0, but found 4" in printed
    )
    (row,) = csv.DictReader((folder / "checks.csv").open(encoding="utf-8-sig"))
    assert (row["computed"], row["status"]) == ("4", "failed")

    without = two_scans(41)
    del without["scans"]["orbit"], without["figures"]["series"]
    (folder / "figures" / "series.pdf").write_text("retouched")
    popflow("clean", save(path, without), "--out", out, cwd=tmp_path)
    assert not (folder / "orbit.zarr").exists()
    assert {path.name for path in (folder / "figures").iterdir()} == {
        "exponents.png",
        "exponents.pdf",
        "series.pdf",
    }

    assert "intact" in popflow("verify", path, "--out", out, cwd=tmp_path)
    (folder / "chart.zarr" / "period" / "c.2").unlink()
    assert "period/c.2 is missing" in popflow("verify", out, cwd=tmp_path, status=1)


def test_snakemake_runs_the_configured_studies_and_makes_its_own_report(tmp_path):
    for name in ("Snakefile", "workflow", "profiles", "config"):
        (shutil.copy if name == "Snakefile" else shutil.copytree)(ROOT / name, tmp_path / name)
    study = logistic(161, tile=None) | {
        "figures": {"f": {"plot": "curve_plot", "scan": "chart", "y": "period"}}
    }
    save(tmp_path / "mine.yaml", study)

    def snakemake(*arguments, status=0):
        command = [
            sys.executable,
            "-m",
            "snakemake",
            *arguments,
            "--config",
            "studies=[mine.yaml]",
            "draft=true",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    assert "compute_mine__chart" in snakemake("--dry-run")
    assert not (tmp_path / "results").exists()
    # From here on with the names that a user's copy of the first release's rules has.
    rules = tmp_path / "workflow" / "rules" / "common.smk"
    assert "WorkflowRun" in rules.read_text() and "job_client" in rules.read_text()
    rules.write_text(rules.read_text().replace("WorkflowRun", "Run").replace("job_client", "handover"))
    assert "21 points computed" in snakemake("--cores", "all")
    assert "<title>mine</title>" in (tmp_path / "results" / "mine" / "index.html").read_text()
    snakemake("--report", "snakemake.html")
    assert "f.png" in (tmp_path / "snakemake.html").read_text()
    shutil.rmtree(tmp_path / ".snakemake")
    assert "Nothing to be done" in snakemake("--cores", "1")
    save(tmp_path / "mine.yaml", logistic(recrod=5))
    assert "did you mean 'record'" in snakemake("--cores", "1", status=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "bad.yaml"], "bad.yaml:3: scans.chart.model: unknown model 'rickr'; did you mean 'ricker'?"),
        (["check", "predator-prey"], "did you mean 'predator_prey'?"),
        (["run", "good.yaml", "--cluster", "slrum"], "did you mean 'slurm'?"),
        (["run", "huge.yaml"], "too large for the disk"),
    ],
)
def test_a_mistake_ends_with_status_2_before_any_work(tmp_path, arguments, cause):
    (tmp_path / "bad.yaml").write_text("scans:\n  chart:\n    model: rickr\n")
    save(tmp_path / "good.yaml", logistic())
    save(tmp_path / "huge.yaml", logistic(10**6, analysis="orbit", record=1_200_000))
    assert cause in popflow(*arguments, cwd=tmp_path, status=2)
    assert not (tmp_path / "results").exists()
