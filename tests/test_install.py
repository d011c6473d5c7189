"""Installs the plugin from a tarball and from a git URL, deletes the sources, and uses it as applications would."""
import glob
import importlib.util
import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from harness import BUILD_NAME, LIBRARY, ROOT, built, make_variable, run, tutorials

APPLICATIONS = ROOT / "tests/applications"
TYPES = ["ardm", "nesterov", "lagqn"]
EVERY_TYPE = ["-types", ",".join(TYPES), "-snes_mf", "-snes_linesearch_type", "safecp"]
SOLVED = [f"{name} solved" for name in TYPES]
HAS_PETSC4PY = importlib.util.find_spec("petsc4py") is not None
needs_petsc4py = pytest.mark.skipif(not HAS_PETSC4PY, reason="this PETSc has no petsc4py")


def succeed(command, ranks=0, **settings):
    result = run(command, ranks, **settings)
    assert result.returncode == 0, result.stdout
    return result.stdout


def compile_c(source, output, flags):
    succeed([*shlex.split(make_variable("PETSC_CC")), source, "-o", output, *flags])
    return output


def petsc_flags():
    return f"{make_variable('PETSC_CFLAGS')} {make_variable('PETSC_LIBS')}".split()


def pkg_config_environment(prefix):
    return {"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}


def plugin_flags(prefix):
    return succeed(["pkg-config", "--cflags", "--libs", "petscmomentum"], env=pkg_config_environment(prefix)).split()


def library(prefix):
    return str(prefix / "lib/libpetscmomentum.so")


def files_below(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_symlink() or path.is_file()}


def install(folder, source, requirement):
    """By pip into folder/venv and by make into folder/prefix. They share a build folder, to compile only once."""
    if HAS_PETSC4PY:
        succeed([sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder / "venv"])
        succeed([folder / "venv/bin/python", "-m", "pip", "install", "--no-build-isolation", "--no-index",
                 "--no-cache-dir", requirement], cwd=folder, timeout=900,
                env={"BUILD": f"{folder}/build", "CXXFLAGS": "-O0", **git_settings(folder)})
    succeed(["make", f"-j{os.cpu_count()}", f"BUILD={folder}/build", "CXXFLAGS=-O0", "install",
             f"PREFIX={folder}/prefix"], cwd=source, timeout=900)
    shutil.rmtree(source)
    shutil.rmtree(folder / "build")
    return folder / "prefix"


def git_settings(folder):
    (folder / "gitconfig").write_text("[safe]\n\tdirectory = *\n")  # the checkout may belong to another user
    return {"GIT_CONFIG_GLOBAL": f"{folder}/gitconfig"}


@pytest.fixture(scope="module")
def from_tarball(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tarball")
    tarball = succeed(["make", "-s", "dist", f"BUILD={folder}"], cwd=ROOT).strip()
    succeed(["tar", "-xf", tarball], cwd=folder)
    return install(folder, Path(tarball.removesuffix(".tar.gz")), tarball)


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    folder = tmp_path_factory.mktemp("git")
    succeed(["git", "clone", "-q", ROOT.as_uri(), folder / "source"], env=git_settings(folder))
    return install(folder, folder / "source", f"git+{(folder / 'source').as_uri()}")


@pytest.fixture(params=["from_tarball", "from_git"])
def prefix(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """An application built without the plugin."""
    return compile_c(APPLICATIONS / "initialize_twice.c", tmp_path_factory.mktemp("plain") / "app", petsc_flags())


def test_types_are_unknown_without_the_plugin(plain):
    assert "Unable to find requested SNES type ardm" in run([plain, *EVERY_TYPE]).stdout


def test_dll_append(prefix, plain):
    assert succeed([plain, "-dll_append", library(prefix), *EVERY_TYPE], 2).splitlines() == 2 * SOLVED


def test_ld_preload(prefix, plain):
    assert succeed([plain, *EVERY_TYPE], 2, env={"LD_PRELOAD": library(prefix)}).splitlines() == 2 * SOLVED


@pytest.mark.parametrize("linker", ["-Wl,--as-needed", "-Wl,--no-as-needed"])
def test_relinking(prefix, linker, tmp_path):
    app = compile_c(APPLICATIONS / "initialize_twice.c", tmp_path / "app", [linker, *plugin_flags(prefix)])
    assert succeed([app, *EVERY_TYPE], 2).splitlines() == 2 * SOLVED


def test_cmake_project(prefix, tmp_path):
    settings = {**pkg_config_environment(prefix), "CC": make_variable("PETSC_CC"), "LDFLAGS": "-Wl,--as-needed"}
    succeed(["cmake", "-S", APPLICATIONS, "-B", tmp_path], env=settings)
    succeed(["cmake", "--build", tmp_path])
    assert succeed([tmp_path / "initialize_twice", *EVERY_TYPE]).splitlines() == 2 * SOLVED


def test_header_is_c(prefix, tmp_path):
    flags = ["-std=c99", "-Wall", "-Werror", *plugin_flags(prefix)]
    view = succeed([compile_c(APPLICATIONS / "explicit.c", tmp_path / "app", flags)])
    assert "type: ardm" in view and "0.125" in view


def test_version_macros(from_tarball, tmp_path):
    major, minor, patch = map(int, make_variable("VERSION").split("."))
    cases = {(major, minor, patch): 1, (major, minor - 1, patch + 1): 1, (major, minor, patch + 1): 0,
             (major, minor + 1, 0): 0, (major + 1, 0, 0): 0}
    (tmp_path / "check.c").write_text("#include <petscmomentum.h>\n" + "".join(
        f"#if PETSCMOMENTUM_VERSION_GE{release} != {holds}\n#error\n#endif\n" for release, holds in cases.items()))
    compile_c(tmp_path / "check.c", tmp_path / "check.i", ["-E", *plugin_flags(from_tarball)])
    assert succeed(["pkg-config", "--modversion", "petscmomentum"],
                   env=pkg_config_environment(from_tarball)).strip() == make_variable("VERSION")


def test_fortran_tutorial(prefix, tmp_path):
    compiler = make_variable("PETSC_FC")
    if not compiler:
        pytest.skip("this PETSc has no Fortran interface")
    sources = tutorials() / "snes/tutorials"
    succeed([*compiler.split(), "-w", "-ffree-line-length-none", f"-I{sources}", sources / "ex5f90.F90",
             "-o", "app", "-Wl,--as-needed", *plugin_flags(prefix)], cwd=tmp_path)
    for name in TYPES:
        output = succeed([tmp_path / "app", "-snes_type", name, "-snes_converged_reason", "-snes_view"], 2)
        assert "Nonlinear solve converged" in output and f"type: {name}" in output


@needs_petsc4py
@pytest.mark.parametrize("way", ["-dll_append", "-late_load", "LD_PRELOAD"])
def test_petsc4py(prefix, way):
    arguments, settings = ([way, library(prefix)], {}) if way.startswith("-") else ([], {way: library(prefix)})
    output = succeed([sys.executable, APPLICATIONS / "script.py", *EVERY_TYPE, *arguments], 2, env=settings)
    assert output.splitlines() == SOLVED


def module_folder(prefix):
    return next(prefix.glob("lib/python3*/*-packages/petscmomentum"))


@needs_petsc4py
@pytest.mark.parametrize("source, when", [("from_tarball", "-import_before"), ("from_git", "-import_after")])
def test_import_after_pip_install(request, source, when, tmp_path):
    python = request.getfixturevalue(source).with_name("venv") / "bin/python"
    assert succeed([python, APPLICATIONS / "script.py", *EVERY_TYPE, when], 2, cwd=tmp_path).splitlines() == SOLVED


@needs_petsc4py
def test_pip_installs_the_tool_and_the_module_names_its_library(from_tarball, plain, tmp_path):
    venv = from_tarball.with_name("venv")
    question = "import petscmomentum as m, importlib.metadata as d; print(m.__version__, d.version('petsc-momentum'))"
    assert succeed([venv / "bin/python", "-c", question], cwd=tmp_path).split() == 2 * [make_variable("VERSION")]
    path = succeed([venv / "bin/python", "-m", "petscmomentum"], cwd=tmp_path).strip()
    assert venv.resolve() in Path(path).parents
    assert succeed([plain, "-dll_append", path, *EVERY_TYPE]).splitlines() == 2 * SOLVED
    output = succeed([venv / "bin/petscmomentum-compare", "--json", "--only", "lagqn", "--", venv / "bin/python",
                      ROOT / "tests/compare/script.py"], cwd=tmp_path)
    assert json.loads(output[output.index("{"):])["options"] == f"-dll_append {path} -snes_type lagqn"


@needs_petsc4py
def test_import_after_make_install(from_tarball):
    output = succeed([sys.executable, APPLICATIONS / "script.py", *EVERY_TYPE, "-import_before"], 2,
                     env={"PYTHONPATH": str(module_folder(from_tarball).parent)})
    assert output.splitlines() == SOLVED


@needs_petsc4py
@pytest.mark.parametrize("started", [False, True])
def test_import_refuses_another_petsc_and_leaves_it_usable(from_tarball, started, tmp_path):
    facts = shutil.copytree(module_folder(from_tarball), tmp_path / "petscmomentum") / "build.txt"
    facts.write_text(re.sub(r"MINOR \d+", "MINOR 99", facts.read_text()))
    script = "from petsc4py import PETSc\n" * started + (
        "try: import petscmomentum\nexcept ImportError as error: print(error)\n"
        "from petsc4py import PETSc\nPETSc.SNES().create().setType('qn')")
    output = succeed([sys.executable, "-c", script], cwd=tmp_path)
    assert re.fullmatch(r".* was built for PETSc 3\.99 (.*), but petsc4py uses PETSc 3\.\d+ \1\. .*\n", output)


@needs_petsc4py
def test_import_knows_a_development_petsc_without_a_number_in_its_name(from_tarball, tmp_path):
    source = tmp_path / "unnamed.c"
    source.write_text('#include <string.h>\n'
                      'int PetscGetVersion(char *text) { strcpy(text, "Development GIT revision: none"); return 0; }')
    unnamed = compile_c(source, tmp_path / "unnamed.so", ["-shared", "-fPIC", "-Wl,--no-as-needed", *petsc_flags()])
    script = ("import ctypes, sys, petscmomentum as m; "
              "print(m._loader.describe_running(ctypes.CDLL(sys.argv[1])) == m._loader.describe_build(m._build))")
    assert succeed([sys.executable, "-c", script, unnamed],
                   env={"PYTHONPATH": str(module_folder(from_tarball).parent)}) == "True\n"


def test_users_own_library_loads_beside_a_preloaded_plugin(plain, tmp_path):
    source = tmp_path / "own.c"
    source.write_text('#include <stdio.h>\nint PetscDLLibraryRegister_own(void) { puts("own"); return 0; }')
    own = compile_c(source, tmp_path / "libown.so", ["-shared", "-fPIC"])
    output = succeed([plain, "-dll_append", own, "-options_left", *EVERY_TYPE],
                     env={"LD_PRELOAD": str(LIBRARY), "PETSC_OPTIONS": "-snes_converged_reason"})
    assert output.splitlines().count("own") == 2
    assert output.count("Nonlinear solve converged") == 2 * len(TYPES)
    assert "Option left: name:-dll" not in output


def test_two_ways_at_once_and_no_leaks(from_tarball, plain):
    output = succeed([plain, "-dll_append", LIBRARY, "-malloc_debug", "-malloc_dump", *EVERY_TYPE],
                     env={"LD_PRELOAD": library(from_tarball)})
    assert output.splitlines() == 2 * SOLVED


def test_staged_install_and_uninstall(tmp_path):
    settings = [f"BUILD={BUILD_NAME}", f"DESTDIR={tmp_path}/a stage", "PREFIX=/opt/momentum"]
    staged = tmp_path / "a stage/opt/momentum"
    (staged / "lib").mkdir(parents=True)
    (staged / "lib/libother.so").touch()
    succeed(["make", "install", *settings], cwd=ROOT)
    version = make_variable("VERSION")
    assert files_below(staged) >= {"include/petscmomentum.h", f"lib/libpetscmomentum.so.{version}"}
    assert f"soname: [libpetscmomentum.so.{version.split('.')[0]}]" in succeed(["readelf", "-d", library(staged)])
    description = (staged / "lib/pkgconfig/petscmomentum.pc").read_text()
    assert "prefix=/opt/momentum\n" in description and str(tmp_path) not in description and "@" not in description
    succeed(["make", "uninstall", *settings], cwd=ROOT)
    assert files_below(tmp_path) == {"a stage/opt/momentum/lib/libother.so"}


def test_exports_are_the_public_functions():
    listing = succeed(["nm", "-D", "--defined-only", "--format=posix", built("lib/libpetscmomentum.so")])
    declared = {name for header in ROOT.glob("include/**/*.h")
                for name in re.findall(r"PETSCMOMENTUM_EXTERN[^;(#]*?(\w+) ?[(\[]", header.read_text())}
    assert {line.split()[0] for line in listing.splitlines()} == declared - {"__attribute__"} | {
        "PetscDLLibraryRegister_petscmomentum"}


def assert_refused(result, running):
    assert result.returncode != 0 and "solved" not in result.stdout, result.stdout
    assert re.search(f"was built for PETSc 3.* uses .*{running}.*PETSC_DIR", result.stdout), result.stdout
    assert "Caught signal" not in result.stdout


def test_other_version_is_refused(plain, tmp_path):
    flags = ["-shared", "-fPIC", *petsc_flags()]
    disguise = compile_c(APPLICATIONS / "other_version.c", tmp_path / "disguise.so", flags)
    result = run([plain, "-dll_append", LIBRARY, *EVERY_TYPE], 0, env={"LD_PRELOAD": str(disguise)})
    assert_refused(result, "PETSc 3.99")


@pytest.mark.parametrize("pattern, running", [("petsc3*/*-complex", "complex scalars"),
                                              ("petsc64-3*/*-real", "64-bit indices")])
def test_other_build_is_refused(pattern, running, tmp_path):
    others = [path for path in glob.glob(f"/usr/lib/petscdir/{pattern}")
              if not os.path.samefile(path, make_variable("PETSC_ROOT"))]
    if not others or not os.path.realpath(make_variable("PETSC_ROOT")).startswith("/usr/lib/petscdir"):
        pytest.skip(f"needs Debian's PETSc with {running} beside another of Debian's")
    flags = succeed(["pkg-config", "--cflags", "--libs", f"{others[0]}/lib/pkgconfig/petsc.pc"]).split()
    app = compile_c(APPLICATIONS / "initialize_twice.c", tmp_path / "app", flags)
    assert_refused(run([app, "-dll_append", LIBRARY, *EVERY_TYPE], 0), running)
    assert_refused(run([app, *EVERY_TYPE], 0, env={"LD_PRELOAD": str(LIBRARY)}), running)
    # Linked in this order, the plugin's PETSc hides the application's.
    hidden = compile_c(APPLICATIONS / "initialize_twice.c", tmp_path / "hidden",
                       ["-Wl,--no-as-needed", LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}",
                        *make_variable("PETSC_LIBS").split(), *flags])
    assert_refused(run([hidden, *EVERY_TYPE], 0), "libpetsc")
