"""Reads and writes the text of a program in XLA's language, HLO, as far as `kernels.py` needs."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import TopologicalSorter

_COMPUTATION = re.compile(r"^(ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}$", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"  (ROOT )?(%\S+) = (.*?) ([a-z][a-z0-9-]*)\((.*?)\)(, .*)?")
_WAITS = re.compile(r"control-predecessors=\{.*?\}")
_NAME = re.compile(r"%[\w.-]+")


@dataclass(frozen=True)
class Instruction:
    """One line: `name = shape operation(inside), attributes`. A computation returns its root."""

    name: str
    shape: str
    operation: str
    inside: str
    attributes: str = ""
    is_root: bool = False

    @functools.cached_property
    def operands(self) -> list[str]:
        """The names of the instructions whose values it takes."""
        return _NAME.findall(self.inside)

    @functools.cached_property
    def callees(self) -> list[str]:
        """The names of the computations that it runs."""
        return _NAME.findall(_WAITS.sub("", self.attributes))

    @property
    def waits(self) -> bool:
        """Whether it must run after an instruction that is not among its operands."""
        return bool(_WAITS.search(self.attributes))

    @property
    def is_tuple(self) -> bool:
        """Whether its value is one."""
        return self.shape.startswith("(")

    @property
    def sizes(self) -> list[int]:
        """Of its value, which must be an array."""
        return [int(size) for size in re.findall(r"\d+", self.shape[self.shape.index("[") : self.shape.index("]")])]

    def __str__(self) -> str:
        return f"  {'ROOT ' * self.is_root}{self.name} = {self.shape} {self.operation}({self.inside}){self.attributes}"


@dataclass(frozen=True)
class Module:
    """Each computation comes after those that it runs."""

    heading: str
    entry: str
    computations: dict[str, list[Instruction]]

    def __str__(self) -> str:
        lines = [self.heading]
        for name, body in self.computations.items():
            lines += [f"{'ENTRY ' * (name == self.entry)}{name} {{", *map(str, body), "}"]
        return "\n".join(lines)


def parse(text: str) -> Module:
    """Raises `ValueError` for a line that it does not understand."""
    found = list(_COMPUTATION.finditer(text))
    (entry,) = (match[2] for match in found if match[1])
    return Module(text.partition("\n")[0], entry, {x[2]: list(map(_instruction, x[3].splitlines())) for x in found})


def in_order(body: Iterable[Instruction]) -> list[Instruction]:
    """Each after its operands. Raises `ValueError` where they form a circle."""
    by_name = {x.name: x for x in body}
    return [by_name[name] for name in TopologicalSorter({x: y.operands for x, y in by_name.items()}).static_order()]


def _instruction(line: str) -> Instruction:
    if not (match := _INSTRUCTION.fullmatch(line)):
        raise ValueError(f"cannot read {line!r}")
    return Instruction(match[2], match[3], match[4], match[5], match[6] or "", bool(match[1]))
