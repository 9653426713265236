"""The four rules that hold at every tick, judged from what was done to the saw and not from the guard's reasons."""

from collections import Counter, deque

from framesaw.shared.layout.codes import NO_ALARM, Output, Panel, State
from framesaw.shared.layout.grades import RAMPS_OUT
from framesaw.shared.layout.memory import S

RUNNING = int(Output.ENABLE | Output.PERMIT)
SPAN_TICKS = 40  # 10 ms
DEBOUNCE_S = 0.0215
JOG_BUTTONS = int(Panel.JOG_FORWARD | Panel.JOG_BACK)


class Invariants:
    def __init__(self, bench):
        self.bench = bench
        self.limit_m_s2 = bench.configuration.limits.accel_limit_m_s2
        self.ramp_s = bench.file.machine.feed.ramp_s
        self.asking = None  # the laptop's command that is under way
        self.causes = {}  # name: (time from which it must have been noticed, and from which no step may come)
        self.seen = Counter()
        self._positions = deque([0] * (2 * SPAN_TICKS + 1), maxlen=2 * SPAN_TICKS + 1)
        self._excused_s = self._panel_s = self._cause_s = -1.0
        self._panel, self._fresh_presses, self._stop_s = bench.plant.panel, 0, None
        self._board, self._fault, self._state, self._started = bench.board, 0, State.BOOTING, False
        bench.watchers.append(self.after_tick)

    def excuse_jerk(self, seconds):
        self._excused_s = max(self._excused_s, self.bench.time_s + seconds + 0.021)

    def after_tick(self, now_s, steps, outputs):
        m = self.bench.app.controller.memory
        state, fault = m[S.STATE], m[S.FAULT]
        if self.bench.board is not self._board:  # the power was cut
            self._board, self._fault, self._started = self.bench.board, 0, False
            self.excuse_jerk(0)
        self._follow_panel(now_s)
        self._no_restart_by_itself(state, outputs)
        self._no_step_without_permission(now_s, steps, outputs)
        self._fault_stays_latched(now_s, state, fault)
        self._acceleration_is_kept(now_s, steps, fault, m[S.ALARM])
        self._state, self._fault = state, fault

    def _follow_panel(self, now_s):
        panel = self.bench.plant.panel
        if panel != self._panel:
            self._fresh_presses = (self._fresh_presses | panel & ~self._panel) & panel
            self._panel, self._panel_s = panel, now_s
            self._stop_s = None if panel & Panel.STOP_OK else self._stop_s or now_s
        elif now_s > max(self._panel_s, self._excused_s) + DEBOUNCE_S:
            self._fresh_presses = 0  # a button that is merely held asks for nothing

    def _no_restart_by_itself(self, state, outputs):
        if state != self._state and state in (State.FEEDING, State.JOGGING):
            command, buttons = ("start", Panel.START) if state == State.FEEDING else ("jog", JOG_BUTTONS)
            assert self.asking == command or self._fresh_presses & buttons, f"it began to {command} by itself"
            self._started = True
            self.seen[command] += 1
        elif state <= State.READY or outputs & RUNNING != RUNNING:
            self._started = False

    def _no_step_without_permission(self, now_s, steps, outputs):
        if not steps:
            return
        assert outputs & RUNNING == RUNNING, "no permission: a step with the outputs off"
        assert self._started, "no permission: a step that nobody started"
        assert not self._stop_s or now_s < self._stop_s + self.ramp_s + 0.006, "no permission: a step with stop held"
        for name, (_, still_from_s) in self.causes.items():
            assert now_s < still_from_s, f"no permission: a step with {name}"

    def _fault_stays_latched(self, now_s, state, fault):
        if any(now_s > noticed_s for noticed_s, _ in self.causes.values()) and state != State.BOOTING:
            self._cause_s = now_s
        if fault != self._fault and self._fault:
            held_stop = self._stop_s and now_s - self._stop_s >= 1.0
            assert not fault, "not latched: a later fault replaced the first"
            assert self.asking == "reset" or held_stop, "not latched: the fault cleared with no reset"
            assert self._cause_s < now_s, "not latched: it was reset with a cause present"
            self.seen["reset"] += 1
        elif fault != self._fault:
            self.seen["ramped stop" if RAMPS_OUT[fault] else "trip"] += self._state == State.FEEDING

    def _acceleration_is_kept(self, now_s, steps, fault, alarm):
        positions = self._positions
        positions.append(positions[-1] + steps)
        if fault and not all(RAMPS_OUT[cause] for cause in (fault, alarm) if cause != NO_ALARM):
            self.excuse_jerk(0)
        if now_s > self._excused_s:
            change_mm = (positions[-1] - 2 * positions[SPAN_TICKS] + positions[0]) * self.bench.saw.mm_per_step
            accel_m_s2 = abs(change_mm) / 1000 / 0.01**2
            assert accel_m_s2 <= self.limit_m_s2, f"the steps accelerate at {accel_m_s2:.1f} m/s²"
