"""The built package, outside the checkout."""

import subprocess
import sys
import sysconfig

from tests.support import ROOT, opened


def test_an_installed_wheel_runs_a_bundled_study_in_any_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    environment = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    install = [
        "--python",
        environment / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # The libraries are borrowed. A path file is not followed further, so the checkout stays out of sight.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    folder = tmp_path / "мои опыты 1"
    folder.mkdir()

    def run(program, *arguments):
        done = subprocess.run(
            [environment / "bin" / program, *arguments], cwd=folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert run("python", "-c", "import popflow; print(popflow.__file__)").startswith(str(packages))
    run("popflow", "run", "ricker", "--draft")
    results = folder / "results" / "ricker"
    assert all(opened(store).attrs["status"] == "complete" for store in results.glob("*.zarr"))
    assert len(list(results.glob("figures/*.pdf"))) >= 7 and (results / "index.html").exists()
