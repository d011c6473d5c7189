"""Has make build the plugin for the PETSc that petsc4py uses, and puts the result in the wheel."""
from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent
ASK_PETSC4PY = """
import json, os, petsc4py, petsc4py.lib
settings = petsc4py.get_config()
print(json.dumps([settings["PETSC_DIR"], petsc4py.lib.getPathArchPETSc()[1] or settings.get("PETSC_ARCH", "")]))
"""


def petsc_of_petsc4py() -> list[str]:
    """As arguments for make. Without petsc4py there are none, and make goes by PETSC_DIR or pkg-config."""
    # pip's build isolation hides the installed packages by these variables.
    unhidden = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    for environment in (dict(os.environ), unhidden):
        answer = subprocess.run([sys.executable, "-c", ASK_PETSC4PY], env=environment, text=True, capture_output=True)
        if answer.returncode == 0:
            folder, arch = json.loads(answer.stdout.splitlines()[-1])
            return [f"PETSC_DIR={folder}", f"PETSC_ARCH={arch}"]
    return []


def make_variable(name: str) -> str:
    command = ["make", "--silent", "--no-print-directory", f"--eval=value: ; @echo '$({name})'", "value"]
    return subprocess.check_output(command, cwd=ROOT, text=True).strip()


class BuildWithMake(build_py):
    def run(self) -> None:
        super().run()
        build = make_variable("BUILD")
        subprocess.run(["make", f"-j{min(8, len(os.sched_getaffinity(0)))}", f"BUILD={build}",
                        f"PYTHON={sys.executable}", *petsc_of_petsc4py(), "python-module"], cwd=ROOT, check=True)
        shutil.copytree(ROOT / build / "python/petscmomentum", Path(self.build_lib) / "petscmomentum",
                        ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(version=make_variable("VERSION"), cmdclass={"build_py": BuildWithMake}, distclass=BinaryDistribution,
      options={"build": {"build_base": "build/setuptools"}})
