"""The recorder's own array: the ring of ticks for the stream, and the black box."""

from framesaw.shared.layout.fields import ANY, COUNTER, FLAG, Group, Word
from framesaw.shared.layout.wire import Tape


class Recorder(Group):
    """The head of the array. The ring follows from TAPE_RING, and the box from TAPE_BOX."""

    streaming = Word(FLAG, Tape.STREAMING)  # the tick clears it when the ring is full
    records_written = Word(COUNTER, Tape.HEAD)
    records_read = Word(COUNTER, Tape.TAIL)
    outcome = Word(ANY, Tape.OUTCOME)  # of the last tick
    box_words = Word(COUNTER, Tape.BOX_SIZE)
    box_next_word = Word(COUNTER, Tape.BOX_NEXT)
    box_left_ticks = Word(ANY, Tape.BOX_LEFT)  # until it freezes; −1 while there is no fault
    box_last_tick = Word(COUNTER, Tape.BOX_LAST_TICK)
    last_fault = Word(ANY, Tape.LAST_FAULT)
