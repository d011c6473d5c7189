"""The manual agrees with the programs."""
import functools
import re
import shlex
import subprocess

import pytest

from harness import BUILD, BUILD_NAME, ROOT, built, run, run_tutorial

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
# The page, the options that select its method, and the start of the options that it must list in full.
METHODS = {
    "ardm": ("-snes_type ardm", "-snes_ardm_"),
    "nesterov": ("-snes_type nesterov", "-snes_nesterov_"),
    "lagqn": ("-snes_type lagqn", "-snes_lagqn_"),
    "safecp": ("-snes_linesearch_type safecp", "-snes_linesearch_safecp_"),
    "uzawa": ("-ksp_type uzawa", "-ksp_uzawa_"),
}


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def option_rows(page):
    """The cells of each row of the tables whose first column is Option."""
    tables = re.findall(r"(?m)^\| *Option *\|.*\n\|[-:| ]+\n((?:\|.*\n?)+)", prose(page))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]]
            for table in tables for row in table.splitlines()]


def options_in(cell):
    return re.findall(r"`(--?[a-z][\w-]*)", cell)


def help_lines(output):
    """What follows each option's name."""
    return dict(re.findall(r"(?m)^ *(-[a-z]\w*)(.*)", output))


@functools.lru_cache(maxsize=None)
def method_help(method):
    return help_lines(run_tutorial("snes/ex5", f"{METHODS[method][0]} -help", ranks=0).stdout)


def method_rows(method):
    page = ROOT / f"docs/{method}.md"
    return {option: row for row in option_rows(page) for option in options_in(row[0])}


documented_methods = pytest.mark.parametrize("method", [name for name in METHODS if ROOT / f"docs/{name}.md" in PAGES])


@documented_methods
def test_a_methods_table_has_the_options_of_help(method):
    rows, offered = method_rows(method), method_help(method)
    assert rows and set(rows) <= set(offered)
    assert {option for option in offered if option.startswith(METHODS[method][1])} <= set(rows)


@documented_methods
def test_a_methods_table_has_the_choices_and_defaults_of_help(method):
    for option, row in method_rows(method).items():
        line = method_help(method).get(option, "")
        if not option.startswith(METHODS[method][1]):
            continue
        choices = re.search(r"\(choose one of\) ([\w ]+)", line)
        for choice in choices[1].lower().split() if choices else []:
            assert re.search(rf"\b{choice}\b", " ".join(row).lower()), f"{option} lacks {choice}"
        # PETSc prints <value> or <now value : formerly value>. A default in words, such as automatic, has no value.
        shown, stated = re.match(r":? <(?:now )?([^ :>]+)", line), row[-1].strip("`").lower()
        if shown and re.fullmatch(r"-?[\d.]+(e-?\d+)?", stated) and re.match(r"[\d.]", shown[1]):
            assert float(stated) == pytest.approx(float(shown[1])), option
        elif shown and (stated in ("true", "false") or (choices and stated in choices[1].lower().split())):
            assert stated == shown[1].lower(), option


@documented_methods
def test_a_methods_table_names_functions_that_exist(method):
    headers = "".join(header.read_text() for header in ROOT.glob("include/**/*.h"))
    functions = {name for row in method_rows(method).values() for name in re.findall(r"`(\w+)", row[1])}
    own = {name for name in functions if method in name.lower()}
    assert functions and own <= set(re.findall(r"(\w+)\(", headers))


def test_the_compare_table_has_the_options_of_help():
    usage = subprocess.run([built("bin/petscmomentum-compare"), "--help"], text=True, capture_output=True).stdout
    documented = {option for row in option_rows(ROOT / "docs/compare.md") for option in options_in(row[0])}
    assert documented == set(re.findall(r"(?m)^  (--[\w-]+)", usage))


def test_other_pages_tables_have_options_that_exist():
    pages = [page for page in PAGES if page.stem not in (*METHODS, "compare")]
    documented = {option for page in pages for row in option_rows(page) for option in options_in(row[0])}
    offered = {option for method in METHODS for option in method_help(method)}
    for source in ROOT.glob("examples/*/main.cpp"):
        if not documented <= offered:
            offered |= set(help_lines(run([built(f"examples/{source.parent.name}"), "-help"], ranks=0).stdout))
    assert documented <= offered


def anchors(page):
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"(?m)^#+ +(.*?) *$", prose(page))}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)", text) + re.findall(r'src="([^"]+)"', text):
        if not re.match(r"[a-z]+:", link):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), link
            assert not anchor or target.suffix != ".md" or anchor in anchors(target), link


# The commands run in a scratch folder that looks like a clone. Goals that install, or that would run this test again
# or for long, are left out of each make.
PRELUDE = """
set -e -o pipefail
git() {{ [ "$1" = clone ] || command git "$@"; }}
sudo() {{ [ "$1" = make ] || {{ echo "only make may follow sudo" >&2; return 1; }}; "$@"; }}
make() {{
  local word goals=() skipped=
  for word; do
    case $word in
      deps | test* | benchmark | install) skipped=yes ;;
      *=* | -*) ;;
      build/*) goals+=({build}/"${{word#build/}}") ;;
      *) goals+=("$word") ;;
    esac
  done
  if [ -z "$skipped" ] || [ ${{#goals[@]}} -gt 0 ]; then command make -s -C {root} BUILD={build} "${{goals[@]}}"; fi
}}
set -x
"""


@pytest.mark.skipif(ROOT / "README.md" not in PAGES, reason="no README")
def test_the_readmes_commands_run(tmp_path):
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", (ROOT / "README.md").read_text())
    assert blocks
    (tmp_path / "build").symlink_to(BUILD)
    (tmp_path / "petsc-momentum").symlink_to(".")
    prelude = PRELUDE.format(root=shlex.quote(str(ROOT)), build=shlex.quote(BUILD_NAME))
    done = run(["bash", "-c", prelude + "\n".join(blocks)], ranks=0, cwd=tmp_path, timeout=600)
    assert done.returncode == 0, done.stdout
    assert "did not converge" not in done.stdout and "PETSC ERROR" not in done.stdout, done.stdout
