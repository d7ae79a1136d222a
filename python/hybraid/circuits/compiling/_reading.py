"""OpenQASM and Qiskit circuits, as a few kinds of instruction on a line of qubits."""

import itertools
import re
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hybraid._checks import ComplexArray

_BASIS = ["u", "cz", "swap", "measure", "reset", "if_else"]
_MOST_BITS_IN_A_CONDITION = 12


class Instruction(NamedTuple):
    name: str  # "u", "cz", "swap", "measure" or "reset"
    qubits: tuple[int, ...]  # ascending places on the line
    matrix: ComplexArray | None = None
    bit: int | None = None
    when: tuple[tuple[int, bool], ...] = ()  # the values that classical bits must have


class Program(NamedTuple):
    qubits: int
    instructions: list[Instruction]
    registers: tuple[tuple[int, ...], ...]  # their bits, all in the order in which Qiskit prints


def read(source: Any) -> Program:
    try:
        import qiskit
    except ImportError:
        raise ImportError(
            'compile_circuit needs Qiskit, which is not installed; pip install "hybraid[qiskit]"'
        ) from None
    text = source if isinstance(source, str) else ""
    circuit = _parsed(source) if isinstance(source, str) else source
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise TypeError(
            f"source must be OpenQASM text or a QuantumCircuit, but is {reprlib.repr(source)}; "
            "read a file first"
        )
    if not circuit.num_qubits:
        raise ValueError("a circuit must have qubits, but this one has none; declare a register")
    if circuit.parameters:
        raise ValueError(
            f"a circuit's angles must be numbers, but {circuit.parameters[0]} is not; "
            "use assign_parameters"
        )
    for place, instruction in enumerate(circuit.data):
        if found := _unsupported(instruction.operation):
            word, reason = found
            raise ValueError(f"{_where(text, word, place)}: {word} is not supported, as {reason}")
    if not circuit.num_clbits:
        circuit = circuit.measure_all(inplace=False)
    count, passes = circuit.num_qubits, qiskit.transpiler.passes
    routed = qiskit.transpile(
        passes.RemoveBarriers()(passes.UnrollForLoops()(circuit)),
        basis_gates=_BASIS,
        coupling_map=qiskit.transpiler.CouplingMap.from_line(count) if count > 1 else None,
        optimization_level=2,
        seed_transpiler=0,
    )
    bits = {bit: index for index, bit in enumerate(routed.clbits)}
    groups = routed.cregs if sum(map(len, routed.cregs)) == len(bits) else [routed.clbits]
    registers = tuple(tuple(bits[bit] for bit in reversed(group)) for group in reversed(groups))
    flat = _flattened(routed, list(range(count)), list(range(len(bits))), {})
    return Program(count, list(flat), registers)


def _parsed(text: str) -> Any:
    from qiskit import qasm2, qasm3

    code = re.sub(r"//.*", "", text)
    try:
        if re.search(r"OPENQASM\s+2", code) or ("qelib1.inc" in code and "OPENQASM" not in code):
            return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        return qasm3.loads(text)
    except ImportError:
        raise ImportError(
            'OpenQASM 3 needs Qiskit\'s importer; pip install "hybraid[qiskit]"'
        ) from None
    except Exception as error:  # the parsers have no common class of error
        said, cause = str(error).strip("'\""), error.__cause__
        for suspect in (cause, *getattr(cause, "args", ())):
            if token := getattr(suspect, "offendingToken", None):
                said = f"line {token.line}: {token.text!r} is unexpected"
        said = re.sub(r"^(?:<input>:|L)?(\d+)[,:]C?\d+:", r"line \1:", said)
        raise ValueError(f"source must be OpenQASM 2 or 3, but cannot be read: {said}") from None


def _unsupported(operation: Any, conditional: bool = False) -> tuple[str, str] | None:
    """A word of the source to blame, and the reason."""
    from qiskit.circuit import Gate
    from qiskit.circuit.library import get_standard_gate_name_mapping

    name = operation.name
    if name in ("while_loop", "switch_case", "break_loop", "continue_loop"):
        return name.split("_")[0], "a circuit has a fixed list of steps; write it out with if"
    if name in ("delay", "store"):
        return name, "only gates, measurements, resets, if and for are; leave it out"
    if name in ("measure", "reset") and conditional:
        return f"{name} after if", "only gates can depend on a record; take it out of the if"
    if name in get_standard_gate_name_mapping() or name == "barrier":
        return None
    blocks = getattr(operation, "blocks", None) or [getattr(operation, "definition", Gate)]
    if blocks[0] is None:
        return name, "it has no definition; give it one in terms of standard gates"
    inner = (step.operation for block in blocks if block is not Gate for step in block.data)
    return next(
        filter(None, (_unsupported(o, conditional or name == "if_else") for o in inner)), None
    )


def _where(text: str, word: str, place: int) -> str:
    name, _, after = word.partition(" after ")
    started = not after
    for number, line in enumerate(text.splitlines(), 1):
        code = line.split("//")[0]
        started = started or bool(re.search(rf"\b{after}\b", code))
        if started and re.search(rf"\b{re.escape(name)}\b", code) and "opaque" not in code:
            return f"line {number}"
    return f"instruction {place}"


def _flattened(
    circuit: Any, qubits: list[int], bits: list[int], when: dict[int, bool]
) -> Iterator[Instruction]:
    """`qubits` and `bits` are the places of this circuit's own in the whole."""
    for step in circuit.data:
        operation, name = step.operation, step.operation.name
        own = [qubits[circuit.find_bit(qubit).index] for qubit in step.qubits]
        own_bits = [bits[circuit.find_bit(bit).index] for bit in step.clbits]
        if name != "if_else":
            matrix = np.asarray(operation.to_matrix()) if name == "u" else None
            bit = own_bits[0] if own_bits else None
            yield Instruction(name, tuple(sorted(own)), matrix, bit, tuple(when.items()))
            continue
        for block, truth in zip(operation.blocks, (True, False), strict=False):
            for case in _cases(operation.condition, truth):
                values = {bits[circuit.find_bit(bit).index]: value for bit, value in case.items()}
                if all(when.get(bit, value) == value for bit, value in values.items()):
                    yield from _flattened(block, own, own_bits, when | values)


def _cases(condition: Any, truth: bool) -> list[dict[Any, bool]]:
    """Values of bits that exclude each other, and together give the condition this truth."""
    from qiskit.circuit import Clbit
    from qiskit.circuit.classical import expr

    if isinstance(condition, tuple):
        target, wanted = condition
        bits = [target] if isinstance(target, Clbit) else list(target)
        if int(wanted) >> len(bits):
            return [] if truth else [{}]
        equal = [(bit, bool(int(wanted) >> place & 1)) for place, bit in enumerate(bits)]
        unequal = [{**dict(equal[:k]), bit: not value} for k, (bit, value) in enumerate(equal)]
        return [dict(equal)] if truth else unequal
    named = [variable.var for variable in expr.iter_vars(condition)]
    bits = list(dict.fromkeys(b for v in named for b in ([v] if isinstance(v, Clbit) else v)))
    if len(bits) > _MOST_BITS_IN_A_CONDITION:
        raise ValueError(
            f"an expression in a condition reads {_MOST_BITS_IN_A_CONDITION} bits at most, but one "
            f"reads {len(bits)}; compare a register with a number instead"
        )
    tables = itertools.product((False, True), repeat=len(bits))
    cases = (dict(zip(bits, values, strict=True)) for values in tables)
    return [case for case in cases if bool(_value(condition, case)) == truth]


def _value(node: Any, bits: dict[Any, bool]) -> int:
    import operator

    from qiskit.circuit import Clbit
    from qiskit.circuit.classical import expr, types

    if isinstance(node, expr.Var):
        own = [node.var] if isinstance(node.var, Clbit) else node.var
        return sum(bits[bit] << place for place, bit in enumerate(own))
    if isinstance(node, expr.Value):
        return int(node.value)
    if isinstance(node, expr.Index):
        return _value(node.target, bits) >> _value(node.index, bits) & 1
    if isinstance(node, expr.Binary):
        name = node.op.name.lower()
        short = {"equal": "eq", "not_equal": "ne", "less": "lt", "less_equal": "le"}
        short |= {"greater": "gt", "greater_equal": "ge", "div": "floordiv"}
        short |= {"shift_left": "lshift", "shift_right": "rshift"}
        function = getattr(operator, f"__{short.get(name, name.split('_')[-1])}__")
        value = int(function(_value(node.left, bits), _value(node.right, bits)))
    elif isinstance(node, expr.Cast):
        value = _value(node.operand, bits)
        value = int(bool(value)) if node.type == types.Bool() else value
    else:
        value = ~_value(node.operand, bits)
    return value % (1 << getattr(node.type, "width", 1))
