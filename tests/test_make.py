"""The makefile on machines unlike this one: stand-ins for dpkg, apt and sudo record what `make deps` asks of them."""
import os
import shutil
from pathlib import Path

import pytest

from harness import ROOT, make_variable, run

STAND_INS = {
    "dpkg-query": 'case $3 in *Version*) echo 3.18.5+dfsg1-1 ;; *) grep -qx "$4" "$MISSING" || echo installed ;; esac',
    "apt-get": 'echo "apt-get $*" >>"$CALLS"; for word; do sed -i "/^$word\\$/d" "$MISSING"; done',
    "sudo": 'echo sudo >>"$CALLS"; exec "$@"',
    "id": 'echo "$USER_ID"',
    # PETSc appears when its package does.
    "pkg-config": 'grep -qx petsc-dev "$MISSING" && exit 1; echo "$INSTALLED_PETSC"',
}


@pytest.fixture
def machine(tmp_path):
    (tmp_path / "bin").mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def make(*arguments, missing=(), user=0, **environment):
        (tmp_path / "missing").write_text("".join(f"{package}\n" for package in missing))
        (tmp_path / "calls").write_text("")
        result = run(["make", f"BUILD={tmp_path}/build", *arguments], 0, cwd=ROOT, env={
            "PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "MISSING": f"{tmp_path}/missing", "PETSC_DIR": "",
            "CALLS": f"{tmp_path}/calls", "USER_ID": str(user), "INSTALLED_PETSC": make_variable("PETSC_ROOT"),
            "CONDA_PREFIX": "", **environment})
        return result, (tmp_path / "calls").read_text()

    return make


def test_deps_leaves_a_complete_machine_alone(machine):
    result, calls = machine("deps")
    assert (result.returncode, result.stdout, calls) == (0, "Nothing to install.\n", "")


@pytest.mark.parametrize("user", [0, 1000])
def test_deps_installs_what_is_missing_and_says_so(machine, user):
    result, calls = machine("deps", missing=["libgtest-dev", "libpetsc3.18-dev-examples", "clang-tidy"], user=user)
    assert result.stdout == "Installing libgtest-dev\nInstalling libpetsc3.18-dev-examples\n"
    assert [line.split()[-1] for line in calls.splitlines() if " install " in line] == [
        "libgtest-dev", "libpetsc3.18-dev-examples"]
    assert ("sudo" in calls) == (user != 0)


@pytest.mark.parametrize("goal, wanted", [("all", []), ("demo", []), ("test-conda", []),
                                          ("benchmark", ["python3-dolfinx"]),
                                          ("test", ["libmatio-dev", "python3-dolfinx", "python3-venv"])])
def test_each_goal_gets_only_its_packages(machine, goal, wanted):
    # Nothing is left for the second make to do.
    _, calls = machine("deps", goal, "MAKE=true", missing=["libmatio-dev", "python3-dolfinx", "python3-venv"])
    assert [word for word in calls.split() if word.startswith(("libmatio", "python3"))] == wanted


def test_deps_installs_no_petsc_beside_the_users_own(machine):
    result, calls = machine("deps", "PETSC_DIR=/opt/petsc", missing=["petsc-dev", "python3-petsc4py"])
    assert (result.returncode, calls) == (0, "")


def test_goals_after_deps_see_the_petsc_that_it_installed(machine, tmp_path):
    result, calls = machine("deps", f"{tmp_path}/build/obj/src/load/autoload.o", missing=["petsc-dev"])
    assert result.returncode == 0 and "petsc-dev" in calls, result.stdout
    assert (tmp_path / "build/obj/src/load/autoload.o").exists()


@pytest.mark.parametrize("settings", [[], ["PETSC_DIR=/nowhere"]])
def test_without_petsc_make_says_how_to_get_one(machine, settings):
    result, calls = machine(*settings, missing=["petsc-dev"])
    assert result.returncode != 0 and calls == ""
    assert all(words in result.stdout for words in ("PETSc not found", "PETSC_DIR=/path", "make deps"))


def test_quadruple_precision_is_refused(machine, tmp_path):
    variables = tmp_path / "petsc/lib/petsc/conf/petscvariables"
    variables.parent.mkdir(parents=True)
    double = Path(make_variable("PETSC_VARIABLES")).read_text()
    variables.write_text(double.replace("PETSC_PRECISION = double", "PETSC_PRECISION = __float128"))
    result, _ = machine(f"PETSC_DIR={tmp_path}/petsc")
    assert result.returncode != 0 and "Quadruple and half precision are not supported" in result.stdout


def test_help_needs_no_petsc(machine):
    result, _ = machine("help", missing=["petsc-dev"])
    listed = {line.split()[0] for line in result.stdout.splitlines()}
    assert listed >= {"all", "deps", "test", "lint", "install", "uninstall", "dist", "clean", "PETSC_DIR"}


def test_another_petsc_causes_a_rebuild(machine, tmp_path):
    other = tmp_path / "petsc/arch/lib/petsc/conf"
    other.mkdir(parents=True)
    shutil.copy(make_variable("PETSC_VARIABLES"), other)
    in_place = [f"PETSC_DIR={tmp_path}/petsc", "PETSC_ARCH=arch"]
    target = f"{tmp_path}/build/obj/src/load/autoload.o"
    outputs = [machine(target, "CXXFLAGS=-O0", *settings)[0].stdout for settings in ([], [], in_place, in_place)]
    assert ["CXX" in output for output in outputs] == [True, False, True, False]


@pytest.fixture
def environment(tmp_path):
    """The files by which the makefile knows a conda environment with PETSc."""
    prefix = tmp_path / "environment"
    for name in ("lib/petsc/conf", "lib/pkgconfig", "include", "bin"):
        (prefix / name).mkdir(parents=True)
    shutil.copy(make_variable("PETSC_VARIABLES"), prefix / "lib/petsc/conf")
    (prefix / "lib/pkgconfig/petsc.pc").write_text(f"prefix={prefix}\nName: PETSc\nDescription:\nVersion: 3\n")
    (prefix / "bin/python3").touch()
    return prefix


def settings_in(prefix, *arguments, **exported):
    command = ["env", "-u", "PYTHON", "make", "--eval=value: ; @echo $(BUILD) $(PETSC_ROOT) $(PYTHON)", "value"]
    return run([*command, *arguments], 0, cwd=ROOT,
               env={"CONDA_PREFIX": str(prefix), "PETSC_DIR": "", "PKG_CONFIG_PATH": "", **exported}).stdout.split()


def test_a_conda_environment_gives_its_petsc_and_python_but_no_build_folder(environment):
    triplet = "x86_64-conda-linux-gnu"
    assert settings_in(environment, "PREFIX=/opt/elsewhere", BUILD=triplet) == [
        "build", str(environment), f"{environment}/bin/python3"]
    assert settings_in(environment, "BUILD=mine", BUILD=triplet)[0] == "mine"
    assert settings_in(environment, BUILD="mine")[0] == "mine"


def test_deps_installs_nothing_for_condas_petsc(machine, environment):
    result, calls = machine("deps", missing=["petsc-dev", "libgtest-dev"], CONDA_PREFIX=str(environment))
    assert (result.returncode, calls) == (0, "") and "conda" in result.stdout


@pytest.mark.parametrize("ahead, release, noted", [(0, 1, False), (-1, 0, False), (0, 0, True), (1, 1, True)])
def test_a_newer_petsc_gets_a_note(machine, environment, tmp_path, ahead, release, noted):
    parts = {"RELEASE": release, "MAJOR": 3, "MINOR": int(make_variable("NEWEST_TESTED_MINOR")) + ahead}
    (environment / "include/petscversion.h").write_text(
        "".join(f"#define PETSC_VERSION_{name}  {value}\n" for name, value in parts.items()))
    result, _ = machine(f"PETSC_DIR={environment}", f"{tmp_path}/build/configuration")
    assert result.returncode == 0 and ("the newest tested" in result.stdout) == noted, result.stdout


def test_conda_environments_are_made_once_and_see_no_stray_settings(tmp_path):
    (tmp_path / "micromamba").write_text(
        '#!/bin/sh\ncase $1 in create) mkdir "$4" ;; run) shift 3; exec "$@" ;; esac\n')
    (tmp_path / "micromamba").chmod(0o755)
    stray = dict.fromkeys(["BUILD", "PREFIX", "PETSC_DIR", "PYTHONPATH", "CXXFLAGS"], "/stray")
    first, second = (run([ROOT / "config/conda/run", "petsc", tmp_path / "made", "env"], 0,
                         env={"PATH": f"{tmp_path}:/usr/bin:/bin", **stray}).stdout for _ in range(2))
    assert "Creating" in first and "Creating" not in second
    assert "PATH=" in second and "/stray" not in second
