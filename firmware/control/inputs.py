"""Takes apart the words that a board packs. shared/layout/memory.py gives their form."""

from framesaw.shared.layout.groups.board import InputWords
from framesaw.shared.layout.groups.loads import Cell


def crank_count(inputs: InputWords) -> int:
    return inputs.crank_counts & 0xFFFF


def count_at_index(inputs: InputWords) -> int:
    return inputs.crank_counts >> 16


def drive_count(inputs: InputWords) -> int:
    return inputs.other_counts & 0xFFFF


def wheel_count(inputs: InputWords) -> int:
    return inputs.other_counts >> 16


def counts_between(before: int, now: int) -> int:
    """The shorter way round, for counts that wrap at 16 bits."""
    return ((now - before + 0x8000) & 0xFFFF) - 0x8000


def reading_of(cell: Cell) -> int:
    return cell.packed_reading >> 8


def panel_bits(inputs: InputWords) -> int:
    return inputs.torque_and_panel & 0xFF


def sense_bits(inputs: InputWords) -> int:
    return inputs.force_and_sense & 0xFF


def host_command(inputs: InputWords) -> int:
    return inputs.clamp_and_command & 0xFF


def command_argument(inputs: InputWords) -> int:
    return inputs.tension_and_argument & 0xFF


def take_command(inputs: InputWords) -> None:
    """The command that waits in the mailbox joins the inputs, so that it is logged and replayed with them."""
    inputs.clamp_and_command |= inputs.mailbox & 0xFF
    inputs.tension_and_argument |= inputs.mailbox >> 8
    inputs.mailbox = 0
