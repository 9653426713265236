"""Plain words for the board's codes: what happened, the likely causes, and what to do."""

from typing import NamedTuple

from framesaw.shared.layout.codes import Disturbance, Fault, Limit, Result


class Advice(NamedTuple):
    what: str  # may hold {value}, {limit} and {cell}
    unit: str  # of the value and the limit
    causes: str
    cure: str


_CELL_WIRING = "Check the cell's cable and plug, then the bridge's supply."
_ENCODER_WIRING = "Check the encoder's plug, cable, screen and shaft coupling."
ADVICE = {
    Fault.CONFIG_MISSING: Advice(
        "The board has no configuration.", "", "It is new, or its flash was wiped.", "Run `framesaw config push`."
    ),
    Fault.CONFIG_CORRUPT: Advice(
        "The stored configuration is damaged or does not suit this board.",
        "",
        "A worn flash chip, or a file copied from another board.",
        "Run `framesaw config push` with your machine file.",
    ),
    Fault.TICK_EXCEPTION: Advice(
        "The control code raised an exception.",
        "",
        "A bug, or a damaged install.",
        "Wait for the board to reboot, run `framesaw flash`, and report it if it comes back.",
    ),
    Fault.WATCHDOG: Advice(
        "The watchdog rebooted the board.",
        "",
        "The firmware hung or crashed, or was interrupted with Ctrl-C.",
        "Reset. If it comes back, run `framesaw flash` and check the board's supply.",
    ),
    Fault.TICK_LATE: Advice(
        "Control paused for {value} while the feed was moving; the limit is {limit}.",
        "µs",
        "Other code on the board, or a tick rate too high for it.",
        "Reset. Look at the overruns in `framesaw status`, and lower board.tick_hz if they grow.",
    ),
    Fault.STEP_BACKLOG: Advice(
        "The step generator could not keep up.",
        "",
        "Pulse or direction times too long for the step rate.",
        "Check servo.pulse_us, servo.dir_setup_us and servo.dir_hold_us.",
    ),
    Fault.FALLING_BEHIND: Advice(
        "Late ticks lost {value} of feed in a short time; the limit is {limit}.",
        "µs",
        "A tick rate that is too high for the board, or other code on it.",
        "Lower board.tick_hz, or log strokes in place of ticks.",
    ),
    Fault.INTERLOCK: Advice(
        "The interlock opened.",
        "",
        "A guard is open, an emergency stop is pressed, or the interlock's wire is broken.",
        "See that everyone is clear, close the guard, and reset.",
    ),
    Fault.SERVO_ALARM: Advice(
        "The feed drive reports an alarm.",
        "",
        "It is overloaded or has no power, or its ready wire is broken.",
        "Read the code on the drive and clear it there, then reset.",
    ),
    Fault.BUTTON_STUCK: Advice(
        "A start or jog button stayed pressed through a stop, or at power-up.",
        "",
        "A stuck button, or a short in its cable.",
        "Free the button, then reset.",
    ),
    Fault.ADC_RESET: Advice(
        "The load cell converter reset itself and lost its gain.",
        "",
        "A dip or spike on its supply, often when a contactor switches.",
        "The board sets it up again: reset. If it recurs, filter the converter's supply.",
    ),
    Fault.ADC_CRC: Advice(
        "Readings from the load cell converter arrive damaged.",
        "",
        "Interference on its SPI wires, or one of them is loose.",
        "Shorten the wires, and route them away from motor cables.",
    ),
    Fault.CELL_STALE: Advice(
        "The {cell} cell has given no new reading for {value}.",
        "µs",
        "The converter has lost its power, its clock or its data-ready wire.",
        "Check the converter's wiring.",
    ),
    Fault.CELL_SATURATED: Advice(
        "The {cell} cell reads {value}, the end of its range.",
        "counts",
        "An open wire in the bridge, or a load far beyond the cell's range.",
        _CELL_WIRING,
    ),
    Fault.CELL_FROZEN: Advice(
        "The {cell} cell is stuck at {value}, with none of the noise of a live reading.",
        "counts",
        "A failed converter or a shorted input.",
        "Switch the controller off and on. If it comes back, replace the converter.",
    ),
    Fault.CELL_FLAT: Advice(
        "The {cell} cell showed only {value} in a stroke; a working one shows at least {limit}.",
        "load",
        "The bridge has lost its supply, the cell has come loose, or the rollers do not press. "
        "A light frame may truly swing the torque less.",
        f"{_CELL_WIRING} If the torque cell is sound, lower loads.torque.min_swing_nm.",
    ),
    Fault.LOOP_BROKEN: Advice(
        "The load transducer's loop carries {value}; the limit is {limit}.",
        "loop",
        "A broken or shorted wire, or the transducer has no supply.",
        "Check the loop's wires, supply and resistor.",
    ),
    Fault.CELL_NOISY: Advice(
        "The torque reading is so full of spikes that an overload could hide in them.",
        "",
        "Worn slip rings, a loose plug, or interference.",
        "Clean the slip rings, and check the cable and its screen.",
    ),
    Fault.ZERO_DRIFT: Advice(
        "The torque cell reads {value} with no cut; the idle load is {limit}. The trip would come too late.",
        "load",
        "The cell's zero has drifted, or was set under load.",
        "Stop the saw, and set the zero with `framesaw calibrate`.",
    ),
    Fault.ENCODER_JUMP: Advice(
        "The crank encoder is {value} from where the flywheel must be; the limit is {limit}.",
        "angle",
        "It is unplugged, has lost one channel, or slips on its shaft.",
        _ENCODER_WIRING,
    ),
    Fault.INDEX_COUNT: Advice(
        "The crank encoder gave {value} between two index pulses; a turn should have {limit}.",
        "counts",
        "A wrong encoders.crank.lines, or counts that are lost in every turn.",
        "If the count is the same each time, set encoders.crank.lines to a quarter of it. If not, check the cable.",
    ),
    Fault.INDEX_MISSING: Advice(
        "No index pulse came in {value}; a turn has {limit}.",
        "counts",
        "The index wire is broken, or the disc is dirty.",
        _ENCODER_WIRING,
    ),
    Fault.CRANK_REVERSE: Advice(
        "The crank encoder counts backwards, at {value}.",
        "rpm",
        "The motor's phases are swapped, or the encoder's A and B are.",
        "Watch which way the saw turns. If that is right, change encoders.crank.reverse.",
    ),
    Fault.OVERSPEED: Advice(
        "The crank ran at {value}; the limit is {limit}.",
        "rpm",
        "A wrong setting on the main drive, a wrong pulley, or a wrong encoders.crank.lines.",
        "Bring the speed down before you start again: overspeed breaks the crank-pin bearing's cage.",
    ),
    Fault.OVERLOAD: Advice(
        "The torque reached {value}; it trips at {limit}.",
        "load",
        "A jam, a hard knot or metal in the log, pinched or blunt saws, or too deep a cut. "
        "If the torque stays high with the saw at rest, a broken torque cell. "
        "In a run-up, the change-over of a star-delta starter: fit a soft starter. "
        "With no load sensor, also a motor that was switched off in the cut.",
        "Wait for the saw to stop and lock it out. Look at the saws and the cut, then reset and jog the log back.",
    ),
    Fault.RATCHET: Advice(
        "The coupling twisted {value}, and is riding over its cams (past {limit}).",
        "twist",
        "Broken or tired leaves, worn cams, or a torque cell that reads too low. "
        "If the saw ran up quietly, a crank encoder that does not count.",
        "Lock the saw out, inspect the leaves and cams, and calibrate the torque cell.",
    ),
    Fault.TWIST_MISMATCH: Advice(
        "The coupling's twist is {value}, but its torque should give {limit}.",
        "twist",
        "The drive encoder is unplugged or reversed, the torque cell is wrong, or leaves are broken.",
        "Check the drive encoder, then calibrate the torque cell and inspect the leaves.",
    ),
    Fault.FEED_FORCE: Advice(
        "The feed force reached {value}; the limit is {limit}.",
        "load",
        "The log is against something, or the saws are blunt or standing still.",
        "Reset, jog the log back, and look at the saws.",
    ),
    Fault.JAM: Advice(
        "The crank was slowed by a sudden load of at least {value} more than usual; it allows {limit}.",
        "load",
        "The saws are wedged, or have met metal or a stone. If they are free: a brake that went on, a crank encoder "
        "that shakes or slips, or too high a coupling.crank_inertia_kg_m2.",
        "Wait for the saw to stop and lock it out. Look at the saws and the cut, then reset and jog the log back.",
    ),
    Fault.UNDERSPEED: Advice(
        "The crank slowed to {value} while feeding; the least is {limit}.",
        "rpm",
        "A slipping belt, a cut too heavy for the motor, or the motor was switched off.",
        "Check the belt, or feed less. Stop the feed before the motor.",
    ),
    Fault.SAW_SLACK: Advice(
        "Saw tension fell to {value}; the least is {limit}.",
        "load",
        "A saw has run hot and stretched, has cracked, or its hanger has come loose.",
        "Lock the saw out, inspect the saws, and tension them.",
    ),
    Fault.LOG_SLIP: Advice(
        "The log lost {value} of its feed, three strokes in a row; the limit is {limit}.",
        "share",
        "Ice, bark or resin on the rollers, too little clamp force, or a measuring wheel off the log.",
        "Clean the rollers, and check the springs and the wheel. If it comes at a log's end, set "
        "encoders.log.distance_mm.",
    ),
    Fault.DRAG: Advice(
        "The load stayed at {value} although the feed was slowed; wood gives at most {limit} at that feed.",
        "load",
        "A saw that binds or has lost its set, very blunt saws, or a seizing guide or bearing.",
        "Lock out and inspect the saw. If it is sound, raise frame.max_cut_depth_mm or frame.cutting_work_mj_m3.",
    ),
}

DISTURBANCE_ADVICE = {
    Disturbance.CONTACT_NOISE: "Look for a loose terminal or a worn contact: interlock, drive or buttons.",
    Disturbance.SPIKE: "Clean the slip rings, and check the load cells' cables and screens.",
    Disturbance.BAD_FRAME: "Shorten the converter's wires, and route them away from motor cables.",
    Disturbance.STRAY_INDEX: "Check the screen of the crank encoder's cable.",
    Disturbance.MISSED_INDEX: "Check the index wire, and clean the encoder's disc.",
    Disturbance.LOST_COUNTS: _ENCODER_WIRING,
    Disturbance.WILD_COUNT: _ENCODER_WIRING,
    Disturbance.LATE_TICK: "Lower board.tick_hz, or log strokes in place of ticks.",
}

LIMIT_ADVICE = {
    Limit.TORQUE: "The torque is high: a knot, a deep cut or blunt saws. The feed comes back by itself.",
    Limit.FEED_FORCE: "The feed force would make the saws wander. If it lasts in clear wood, sharpen them.",
    Limit.CLAMP: "The rollers' clamp force is low. Check the springs and their preload.",
    Limit.TENSION: "Saw tension is low. Tension the saws at the next stop; the feed stops if it falls further.",
    Limit.SLIP: "The rollers slip on the log. Clean them, and check the clamp force.",
    Limit.ADAPTIVE: "Adaptive feed is feeding as fast as this cut allows, or waiting for a log. Nothing is wrong.",
}

RESULT_ADVICE = {
    Result.FAULTED: "a fault is latched. Clear its cause, then run `framesaw reset`.",
    Result.NOT_HOMED: "the crank is not homed. Start the main motor, and let it come up to speed.",
    Result.NOT_AT_SPEED: "the crank is not up to speed.",
    Result.STOP_PRESSED: "the stop button is pressed, or its wire is broken.",
    Result.MOVING: "the feed is moving, or an output is under test. Stop it first.",
    Result.CAUSE_PRESENT: "a cause of a fault is still there, or was a moment ago.",
    Result.BOOTING: "it is still starting, or waits for the interlock or the feed drive. See `framesaw status`.",
    Result.BAD_ARGUMENT: "the request makes no sense to it.",
    Result.NO_FEED: 'it only watches this saw: feed.drive is "none".',
    Result.UNCONFIGURED: "it has no configuration. Run `framesaw config push`.",
    Result.BAD_VERSION: "it speaks another protocol version. Run `framesaw flash`.",
    Result.NO_SESSION: "it has just rebooted. Look at `framesaw status`, then try again.",
    Result.LATE: "the request arrived too late to be trusted. Try again.",
    Result.UNKNOWN_REQUEST: "its firmware does not know the request. Run `framesaw flash`.",
    Result.BAD_CONFIG: "the configuration is not valid.",
    Result.STORAGE_FAILED: (
        "its flash is full or worn, or its memory is short. It keeps its old configuration. "
        "Switch it off and on, and try again."
    ),
    Result.EMPTY: "there is nothing to fetch.",
    Result.WRONG_MODE: "it is not in the mode for that.",
}
