"""The build step on small programs. CPython running the source is the judge; the ARM code is mpy-cross's own."""

import itertools
import random
import re
from array import array

import pytest

from framesaw.hil.runtimes.arm import ArmStages
from framesaw.hil.runtimes.compare import Twins
from framesaw.host.builder.modules import built_texts, run_built
from framesaw.host.builder.names import BuildError, Module
from framesaw.host.flash.bundle import controller_sources

HEAD = """\
from enum import IntEnum
from framesaw.firmware.compat import machine_code, ptr32
from framesaw.shared.layout.fields import Group, Part, Parts, Table, Word
class Pair(Group, copies=4):
    low = Word()
    high = Word()
class State(Group, start=0):
    a = Word()
    b = Word()
    calls = Word()
    pairs = Parts(Pair)
    row = Table(8)
    near = Word(at=70)
    far = Word(at=300)
class Code(IntEnum):
    ONE = 1
    BACK = -7
LIMIT = 40 * Code.ONE
"""
FIRST_LINE = HEAD.count("\n") + 1
PLACES = ("s.a", "s.b", "s.near", "s.far", "s.pairs[2].low", "s.pairs[{} & 3].high", "s.row[{} & 7]")
NAMES = ("x", "y", "held", "word")  # the last two are also names that the build step likes


def build(body):
    module = Module("trial", HEAD + body, "trial.py")
    return built_texts([module])[module]


def compare(body, seed=0):
    source, text = {}, build(body)
    exec(HEAD + body, source)
    twins, dice = Twins(ArmStages([text]), {"run": source["run"]}, {"run": run_built(text)["run"]}), random.Random(seed)
    for _ in range(6):
        twins.call("run", words := array("i", (dice.randint(-9, 9) for _ in range(301))))
    return words


class Writer:
    """Writes functions that all use the same few names, return early, and count their calls in the state."""

    def __init__(self, seed):
        self.dice, self.functions = random.Random(seed), []

    def place(self, depth):
        return self.dice.choice(PLACES).format(self.value(depth - 1))

    def value(self, depth):
        dice = self.dice
        if depth <= 0:
            return dice.choice((*NAMES, *NAMES, "s.a", "s.calls", "3", "0", "LIMIT", "int(Code.BACK)"))
        forms = ["({} + {})", "({} - {})", "({} ^ {})", "(({} & 7) * ({} & 15))", "(-{})", "(~{})", "abs({})"]
        forms += ["min({}, {})", "max({}, min({}, {}))", "({} if {} else {})", "({} and {})", "({} or {})", "(not {})"]
        forms += ["({} < {})", "({} <= {} < {})", "({} == {})", "({} // 3)", self.place(depth)]
        forms += [f"{name}(s, {{}}, {{}})" for name in self.functions] * 3
        form = dice.choice(forms)
        return "(0 + " + form.format(*(self.value(depth - dice.randint(1, 2)) for _ in range(3))) + ")"

    def block(self, depth, returns):
        dice, lines = self.dice, []
        for _ in range(dice.randint(1, 3)):
            kind, name, value = dice.randrange(7 if depth else 5), dice.choice(NAMES), f"{self.value(2)} & 255"
            if kind < 5:
                lines.append(
                    (
                        f"{name} = {value}",
                        f"{self.place(2)} = {value}",
                        f"{self.place(2)} ^= {value}",
                        f"{name}, {dice.choice(NAMES)}, s.b = {dice.choice(NAMES)}, {value}, {name}",
                        f"{name} = s.far = {value}",
                    )[kind]
                )
            elif kind == 5:
                lines += ["for y in range(3):", *(f"    {line}" for line in self.block(0, returns=False))]
            else:
                early = [f"return {value}"] if returns and dice.random() < 0.6 else []
                lines += [f"if {self.value(2)}:", *(f"    {line}" for line in self.block(depth - 1, returns) + early)]
        return lines

    def program(self):
        text = ""
        for name in ("first", "second"):
            lines = ["s.calls += 1", "held = word = x", *self.block(2, returns=True), f"return {self.value(1)} & 255"]
            text += f"def {name}(s: State, x: int, y: int) -> int:\n" + "".join(f"    {line}\n" for line in lines)
            self.functions = [name]
        lines = ["x, y, held, word = s.a, s.b, 1, 2", *self.block(1, returns=False), "s.a = second(s, x, y)"]
        lines.append("s.b = x + 2 * y + 3 * held + 5 * word")
        return text + "@machine_code\ndef run(s: State) -> None:\n" + "".join(f"    {line}\n" for line in lines)


@pytest.mark.parametrize("seed", range(25))
def test_a_seeded_program_does_what_its_source_does(seed):
    compare(Writer(seed).program(), seed)


def test_arguments_are_worked_out_once_and_in_order():
    words = compare("""
def take(s: State) -> int:
    s.calls += 1
    return s.calls
def spread(x: int, y: int) -> int:
    return 100 * x + 10 * y + x
@machine_code
def run(s: State) -> None:
    s.calls = 0
    s.a = s.calls + spread(take(s), take(s))
    s.b = s.calls > 5 and take(s)
""")
    assert words[:3].tolist() == [121, 0, 2]


def test_a_named_copy_stays_where_it_was():
    words = compare("""
@machine_code
def run(s: State) -> None:
    number = s.a = 1
    pair = s.pairs[s.a]
    s.a = number + 1
    pair.low = 55
""")
    assert words[4] == 55


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("s.a = s.b / 2", "Use // or >>"),
        ("s.a = s.b ** 2", "Multiply"),
        ("s.a = 1 << 30", r"no constants of 2\*\*30"),
        ("s.a = 0.5", "Use integers"),
        ("s.a = [s.b][0]", "would allocate"),
        ("s.a = s.b in (1, 2)", "Compare with each"),
        ("s.a = twice(x=s.b)", "only by position"),
        ("s.a = twice(s.a, s.b)", "takes 1 arguments"),
        ("s.a = round(s.b)", "makes an object"),
        ("s.a = min(s.a, s.b, 3)", "Nest the calls"),
        ("s.c = 1", "State has no field c"),
        ("s.a = Code.TWO", "has no TWO"),
        ("s.a = s.row[8]", "outside its group"),
        ("s.a = s.pairs.low", "Pick one"),
        ("s.a = s.pairs[0]", "cannot be stored"),
        ("while twice(s.a): pass", "break in an if"),
        ("for x in (1, 2): pass", "for over a range"),
        ("raise ValueError", "cannot be built"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_place_and_a_cure(line, message):
    body = f"@machine_code\ndef run(s: State) -> None:\n    {line}\ndef twice(x: int) -> int:\n    return x + x\n"
    with pytest.raises(BuildError, match=rf"^trial\.py:{FIRST_LINE + 2}: .*{message}"):
        build(body)


@pytest.mark.parametrize(
    ("helper", "line", "message"),
    [
        ("def helper(s):\n    helper(s)", 1, "calls itself"),
        ("def helper(s):\n    while s.a:\n        return", 2, "return inside a loop"),
        ("def helper(s):\n    s.a = x\n    x = 1", 1, "read before it is set"),
        ("def helper(s):\n    p = s.pairs[0]\n    p = s.pairs[1]", 1, "named twice"),
    ],
)
def test_a_refusal_names_the_line_of_the_function_that_is_inlined(helper, line, message):
    with pytest.raises(BuildError, match=rf"^trial\.py:{FIRST_LINE + line}: .*{message}"):
        build(f"{helper}\n@machine_code\ndef run(s: State) -> None:\n    helper(s)\n")


def test_interpreted_code_gets_indices_and_literals_and_keeps_its_line_numbers():
    body = "def run(words, at):\n    pair = State(words).pairs[at]\n    at = 0\n\n    pair.high = LIMIT // words[0]\n"
    run, words = run_built(text := build(body))["run"], [2] * 301
    run(words, 3)
    assert words[10] == 20
    assert not re.search("State|LIMIT|import", text)
    with pytest.raises(ZeroDivisionError) as raised:
        run([0] * 301, 0)
    assert raised.traceback[-1].lineno + 1 == FIRST_LINE + 4


def test_a_swap_makes_no_tuple():
    """MicroPython spares the tuple only where there are no brackets, and an interrupt may not allocate."""
    assert "a, b = b, a" in build("def swap(a, b):\n    a, b = b, a\n")


def test_every_line_of_flashed_machine_code_names_its_source_and_no_store_is_far():
    text = controller_sources("esp32")["framesaw/firmware/control/tick.py"]
    lines = list(itertools.dropwhile(lambda line: "def tick(" not in line, text.splitlines()))
    assert len(lines) > 500
    assert [line for line in lines if not re.search(r"# firmware/control/\w+\.py:\d+$|else:$", line)] == []
    assert max(int(word) for word in re.findall(r"\[(\d+)\] = ", text)) < 256  # Xtensa's would overwrite a register
