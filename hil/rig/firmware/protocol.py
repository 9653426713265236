"""What the host and the rig say to each other, in the envelopes of shared/frames.py.

The kinds lie above the controller's, so that neither board acts on what was meant for the other.
"""

VERSION = 1
STEP_US = 1000
BUFFER_STEPS = 224
BATCH_STEPS = 8  # in a STEPS request, and between reports
LINE_BYTES = 198  # every request is padded to this with leading spaces: a fixed length reads six times faster
COUNTS_PER_STEP_MAX = 511
PULSE_COUNT_MASK = 0x3FFF

# Requests. HELLO is the same in every version.
HELLO = 0x70  # ends any session and begins this one; the answer is GREETING
STEPS = 0x71  # FIRST_STEP, then a batch of STEP records
START = 0x72  # SETTINGS; plays from step 0
STOP = 0x73

# Messages
GREETING = 0x70  # SESSION, then JSON
REPORT = 0x71  # REPORT_HEADER, then EVENT records

SESSION = "<H"
SETTINGS = "<IH"  # the ADC's CLKIN in Hz, its noise in counts rms
FIRST_STEP = "<I"
# Fields from the low end. The counts that the crank, drive and log move (10 bits each, signed); the Panel bits (8),
# the ADC's fault (8), and 1 + the crank's counts up to its index, or 0 for none (10); the ADC's four inputs >> 8.
STEP = "<II4h"
STEP_BYTES = 16
REPORT_HEADER = "<HHIIH"  # session, trouble, number of the first event, ADC frames answered, unused
# Microseconds since step 0 began, and one of two words. After each step: pulses counted up << 14 | pulses counted
# down, at the time of the last pulse. At a change of the outputs: OUTPUTS_EVENT | Output bits.
EVENT = "<II"
OUTPUTS_EVENT = 1 << 28

ADC_SOUND, ADC_BAD_CRC, ADC_NO_DATA_READY, ADC_RESET, ADC_FROZEN = range(5)

# Trouble. Each ends the session: the rig reports it once, lets go of its pins and falls silent.
UNDERRUN, OVERFLOW, STEPS_LOST, BAD_REQUEST, EVENTS_LOST, LATE, ADC_LATE, ADC_UNSUPPORTED = range(1, 9)
