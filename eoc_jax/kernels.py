"""A compiler pass that joins a program's many small kernels into a few, since a CPU spends half its time between them.

It runs after XLA has fused what it will, and changes no formula. XLA does the same unasked for loops of a few bytes.
The mark that it leaves on those is not a stable part of JAX, and the compiler aborts on an operation that cannot be
joined. So the pass runs only on versions where it was tried, and joins only operations that it knows.
"""

import functools
import importlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import jax

from eoc_jax import hlo
from eoc_jax.hlo import Instruction

Out = TypeVar("Out")
Body = list[Instruction]

_TRIED = ((0, 10), (0, 12))
_ASKED = "_eoc_joined"  # The end of the name of a function that asks for the pass.
_ONE_KERNEL = 'frontend_attributes={xla_cpu_small_call="true"}'
# A kernel is cut after this many instructions. Its compiling takes one core, and grows faster than its length.
_LONG = 400
_JOINABLE = {
    *("parameter", "constant", "tuple", "get-tuple-element", "call", "while", "fusion", "copy", "iota"),
    *("bitcast", "broadcast", "concatenate", "dynamic-slice", "dynamic-update-slice", "gather", "pad", "reshape"),
    *("slice", "transpose", "reduce", "dot", "select", "compare", "is-finite", "convert", "bitcast-convert"),
    *("and", "not", "or", "xor", "shift-left", "shift-right-logical"),
    *("abs", "add", "clamp", "divide", "floor", "maximum", "minimum", "multiply", "negate", "remainder", "sign"),
    *("round-nearest-even", "subtract", "exponential", "exponential-minus-one", "log", "log-plus-one", "power"),
    *("rsqrt", "sqrt", "sine", "cosine", "tanh"),
}
_INSTALLING = threading.Lock()


def joined(function: Callable[..., Out]) -> Callable[..., Out]:
    """The same function, under a name that asks for the pass when a CPU compiles it."""
    with _INSTALLING:
        if not is_installed():
            return function

    def asking(*arguments: Any) -> Out:
        return function(*arguments)

    asking.__name__ = getattr(function, "__name__", "")[:60] + _ASKED
    return asking


@functools.cache
def is_installed() -> bool:
    """Install the pass, where this version of JAX can have it."""
    if jax.__version_info__[:2] in _TRIED:
        with suppress(ImportError, NotImplementedError):
            from jax.extend.xla import register_hlo_module_transformation

            register_hlo_module_transformation(_transform, name="eoc-join-kernels", platforms="cpu")
            return True
    return False


def _transform(serialised: bytes) -> bytes | None:
    """`None` leaves the program as it is: right, but slower."""
    if _ASKED.encode() not in serialised[:200]:  # Its name comes first, so other people's programs are not even read.
        return None
    with suppress(ImportError, AttributeError, RuntimeError, ValueError):
        _hlo = importlib.import_module("jaxlib._hlo")

        module = _hlo.HloModule.from_serialized_hlo_module_proto(serialised)
        for computation in module.computations():
            for instruction in computation.instructions():
                # The barriers of `stored` have done their work, and cannot stand in a kernel.
                if instruction.opcode == _hlo.HloOpcode.kOptimizationBarrier:
                    computation.replace_instruction(instruction, instruction.operands()[0])
        options = _hlo.HloPrintOptions()
        options.print_large_constants, options.print_metadata = True, False
        text = str(join(hlo.parse(module.to_string(options))))
        return _hlo.hlo_module_from_text(text).as_serialized_hlo_module_proto()
    return None


def join(module: hlo.Module) -> hlo.Module:
    """Move each stretch of joinable instructions, whole loops among them, to a computation that is one kernel."""
    bodies = module.computations

    @functools.cache
    def is_whole(computation: str) -> bool:
        return all(map(can_join, bodies[computation]))

    def can_join(x: Instruction) -> bool:
        # A product of matrices is faster in XLA's library.
        if x.operation not in _JOINABLE or (x.operation == "dot" and sum(size > 1 for size in x.sizes) > 1):
            return False
        # A loop that is most of a long program stays in parts, or it would compile on one core while the others wait.
        if x.operation == "while" and length(x) > max(_LONG, length_of(module.entry) / 2):
            return False
        return (x.operation != "fusion" or "kind=kLoop" in x.attributes) and all(map(is_whole, x.callees))

    @functools.cache
    def length_of(computation: str) -> int:
        return sum(map(length, bodies[computation]))

    def length(x: Instruction) -> int:
        return 1 + sum(map(length_of, x.callees))

    def run_in_parts(computation: str) -> Iterator[str]:
        yield computation
        for x in bodies[computation]:
            if x.operation == "while" and not can_join(x):
                yield from (name for callee in x.callees for name in run_in_parts(callee))

    in_parts = set(run_in_parts(module.entry))
    found: dict[str, Body] = {}
    for name, body in bodies.items():
        # An order that no operand shows would be lost between stretches.
        can_split = name in in_parts and not any(x.waits for x in body)
        found |= _outlined(name, body, can_join, length) if can_split else {name: body}
    return replace(module, computations=found)


def _outlined(
    name: str, body: Body, can_join: Callable[[Instruction], bool], length: Callable[[Instruction], int]
) -> dict[str, Body]:
    """A computation for each stretch, and then the one that calls them."""
    by_name, users = {x.name: x for x in body}, defaultdict(list)
    for x in body:
        for operand in x.operands:
            users[operand].append(x)

    found, rest = {}, by_name.copy()
    stretches = (x for whole in _stretches(body, users, can_join) for x in _cut(whole, users, length))
    for number, stretch in enumerate(stretches):
        inside, callee, call = {x.name for x in stretch}, f"{name}.stretch{number}", f"{name}.call{number}"
        takes = [by_name[y] for y in dict.fromkeys(y for x in stretch for y in x.operands if y not in inside)]
        gives = [x for x in stretch if x.is_root or any(user.name not in inside for user in users[x.name])]
        if len(stretch) < 2 or not gives or any(x.is_tuple for x in takes + gives):
            continue
        shape, (taken, given) = f"({', '.join(x.shape for x in gives)})", map(_names, (takes, gives))
        found[callee] = [
            *(Instruction(x.name, x.shape, "parameter", str(place)) for place, x in enumerate(takes)),
            *(replace(rest.pop(x.name), is_root=False) for x in stretch),
            Instruction(f"{callee}.root", shape, "tuple", given, is_root=True),
        ]
        rest[call] = Instruction(call, shape, "call", taken, f", to_apply={callee}, {_ONE_KERNEL}")
        for place, x in enumerate(gives):
            rest[x.name] = replace(x, operation="get-tuple-element", inside=call, attributes=f", index={place}")
    return found | {name: hlo.in_order(rest.values())}


def _stretches(body: Body, users: dict[str, Body], can_join: Callable[[Instruction], bool]) -> list[Body]:
    """The joinable instructions, by the longest chain of others that each waits for. So no stretch waits for itself."""
    apart, given = set(), set()
    for x in body:
        # Only arrays enter and leave a kernel, so the tuples of what stays outside are made and taken apart there.
        leaves = x.is_tuple and (x.is_root or not all(map(can_join, users[x.name])))
        if leaves or not can_join(x):
            apart.add(x.name)
        elif x.operation in ("parameter", "constant") or (
            x.operation == "get-tuple-element" and (x.operands[0] in apart or x.operands[0] in given)
        ):
            given.add(x.name)

    level: dict[str, int] = {}
    for x in body:
        level[x.name] = max((level[y] + (y in apart) for y in x.operands), default=0)
    found = defaultdict(list)
    for x in body:
        if x.name not in apart and x.name not in given:
            found[level[x.name]].append(x)
    return list(found.values())


def _cut(stretch: Body, users: dict[str, Body], length: Callable[[Instruction], int]) -> Iterator[Body]:
    """Into shorter ones. No tuple can cross a cut, so each is made just before its use, and taken apart at once."""
    places = {x.name: place for place, x in enumerate(stretch)}
    for x in stretch:
        if x.operation == "tuple":
            places[x.name] = min((places.get(user.name, len(stretch)) for user in users[x.name]), default=len(stretch))
        elif x.operation == "get-tuple-element":
            places[x.name] = places.get(x.operands[0], places[x.name])

    piece, total, awaited = [], 0, set()
    for x in sorted(stretch, key=lambda x: places[x.name]):
        piece.append(x)
        total += length(x)
        awaited.discard(x.name)
        awaited.update(user.name for user in users[x.name] if x.is_tuple)
        if total > _LONG and not awaited:
            yield piece
            piece, total = [], 0
    yield piece


def _names(instructions: Body) -> str:
    return ", ".join(x.name for x in instructions)
