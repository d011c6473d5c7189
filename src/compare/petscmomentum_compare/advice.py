"""What to change in the application to get a candidate, in a form that can be pasted."""
from __future__ import annotations

import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping

from .measure import OPTION_NAME, OPTION_WORD, PLUGIN, Application, Measurement, with_prefix


def dictionary(entries: Mapping[str, str | None]) -> str:
    return "{" + ", ".join(f"{json.dumps(name)}: {literal(value)}" for name, value in entries.items()) + "}"


def literal(value: str | None) -> str:
    return json.dumps(value) if value is not None and value.isascii() else ascii(value)


def module_folder(libraries: Path) -> Path | None:
    """Where the Python module of these libraries is, unless pip has put it on the path."""
    found = [*libraries.glob("../python/petscmomentum"), *libraries.glob("python3*/*-packages/petscmomentum")]
    return found[0].parent.resolve() if found else None


@dataclass(frozen=True)
class Advice:
    application: Application
    candidate: str  # its options
    result: Measurement
    prefix: str | None  # what the options lack on a command line; None if no prefix would do there

    @property
    def uses_plugin(self) -> bool:
        return bool({"ardm", "nesterov", "lagqn", "safecp", "uzawa"} & {*self.candidate.split()})

    def words(self) -> list[str]:
        """The options as the arguments of a command."""
        words = [word.strip('"') for word in OPTION_WORD.findall(with_prefix(self.prefix or "", self.candidate))]
        if self.prefix is None or not self.uses_plugin:
            return words
        # PETSc keeps only the last -dll_append, so the command's own must come along.
        command = list(self.application.command)
        own = [value for word, value in zip(command, command[1:]) if word == "-dll_append"][-1:]
        libraries = [path for value in own for path in value.split(",") if not path.endswith(PLUGIN)]
        return ["-dll_append", ",".join([*libraries, str(self.application.libraries / PLUGIN)]), *words]

    def for_shell(self) -> str:
        return shlex.join(self.words())

    def for_python(self) -> list[str]:
        """Statements. A framework puts the solver's prefix before the keys of a dictionary itself."""
        prefix, words = self.application.option_prefix, OPTION_WORD.findall(self.candidate)
        options = {name[1:]: None if value is None or OPTION_NAME.fullmatch(value) else value.strip('"')
                   for name, value in zip(words, [*words[1:], None]) if OPTION_NAME.fullmatch(name)}
        own = {name[len(prefix):]: value for name, value in options.items() if name.startswith(prefix)}
        return [*["import petscmomentum"] * self.uses_plugin,
                *(f"PETSc.Options()[{literal(name)}] = {literal(value)}"
                  for name, value in options.items() if not name.startswith(prefix)),
                *[f"petsc_options.update({dictionary(own)})"] * bool(own)]

    def lines(self) -> list[str]:
        # The tool's options win over the application's own, and those of a command line do not.
        reachable = self.prefix is not None and not self.result.contested_options
        if self.result.in_python:
            return self.script_lines(reachable and "*" not in self.application.prefix)
        if reachable:
            return ["Add to the command:", f"  {self.for_shell()}"]
        cause = (f"The application sets {' '.join(self.result.contested_options)} itself, which wins over the command"
                 if self.result.contested_options else "The solver's prefix may vary")
        load = ", and load the plugin with -dll_append on the command" * self.uses_plugin
        return [f"{cause}. Set these options in the application{load}:", f"  {self.for_shell()}"]

    def script_lines(self, reachable: bool) -> list[str]:
        lines = ["Add to the script, before it makes the solver from its dictionary of options (petsc_options here):",
                 *(f"  {statement}" for statement in self.for_python())]
        if self.uses_plugin and (folder := module_folder(self.application.libraries)):
            lines.append(f"If the import fails, run `pip install .`, or add {shlex.quote(str(folder))} to PYTHONPATH.")
        if reachable:
            # petsc4py ignores the command line unless the script hands it over.
            options = " ".join(f'"{word}"' if len(word.split()) != 1 else word for word in self.words())
            lines += ["Or leave the script as it is, and run it after:",
                      f'  export PETSC_OPTIONS="$PETSC_OPTIONS "{shlex.quote(options)}']
        return lines
