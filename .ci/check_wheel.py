"""Installs tmsrt in a clean venv outside the checkout, and uses it as the README says.

By default it builds and installs the wheel; `--git` installs the committed tree with pip instead.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def check(folder: Path) -> None:
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    environment = os.environ | {
        "LSLAPICFG": str(CHECKOUT / "tests" / "loopback.cfg"),
        "TMSRT_HOME": str(folder / "home"),
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def run(*command: object) -> str:
        print("$", *command, flush=True)
        options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL}
        done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options)
        print(done.stdout, end="", flush=True)
        done.check_returncode()
        return done.stdout

    source: object = f"git+{CHECKOUT.as_uri()}"
    if "--git" not in sys.argv:
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, CHECKOUT)
        source = next(folder.glob("*.whl"))
    venv.create(folder / "venv")
    pip = (sys.executable, "-m", "pip", "--python", scripts / "python")
    run(*pip, "install", "--quiet", "--no-compile", source)

    tmsrt = scripts / "tmsrt"
    for profile in ("sim-magstim", "sim-magventure"):
        assert "Accepted" in run(tmsrt, "check", "mu-phase", "--profile", profile)
    demo = (tmsrt, "demo", "--headless", "--duration", 20, "--out")
    said = run(*demo, "demo")
    assert "compiling kernels" in said and "compiled during the run" not in said
    if "pulse delivered" not in said and "on hold" in said:
        print("The guard held that run, as it must if the host stalls. The next has to fire.")
        said = run(*demo, "second")
    assert "pulse delivered" in said
    assert "Verified" in run(tmsrt, "replay", "demo", "--verify", "--out", "replay")
    assert (folder / "replay" / "report.html").exists()
    print("The installed package works.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        check(Path(name))
