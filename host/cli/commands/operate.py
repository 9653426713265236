"""`framesaw status`, `start`, `stop`, `reset` and `rate`."""

from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Port, Seconds, emit, note
from framesaw.host.cli.progress import status_line
from framesaw.host.cli.terminal import until_interrupted
from framesaw.host.errors import CheckFailed
from framesaw.host.link.controller import connect, connect_and_share, connect_or_join
from framesaw.host.link.summary import describe, one_line, past_faults
from framesaw.shared.layout.codes import State


def _percent(text: str) -> float:
    try:
        return float(text.rstrip("% ").replace(",", "."))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number of per cent, such as 80 or 62.5.") from None


_RATE_HELP = "The feed rate, from 0.5 to 100 per cent of feed.per_rev_mm."
Rate = Annotated[float | None, typer.Option("--rate", parser=_percent, metavar="PERCENT", help=_RATE_HELP)]


def status(port: Port = None, as_json: Json = False) -> None:
    """Show what the controller is doing, and why."""
    with connect_or_join(port) as controller:
        info = controller.session.info
        now = controller.status()
    lifetime = {name: info["history"][name] for name in ("revolutions", "trips", "ratchets")}
    board = {name: value for name, value in info.items() if name != "history"}
    result = {"ok": True, **now.as_dict(), **board, "lifetime": lifetime, "past_faults": past_faults(now, info)}
    emit(as_json, result, describe(now, info))


def start(port: Port = None, percent: Rate = None, seconds: Seconds = None, as_json: Json = False) -> None:
    """Start the feed, and keep it going until Ctrl-C.

    A feed that the laptop started stops without it, so this command stays running. The panel's start button needs
    no laptop. To record the run as well, use `framesaw log --start`.
    """
    with connect_and_share(port) as controller, until_interrupted() as interrupted, status_line() as show:
        before = controller.wait_until(
            lambda now: now.state != State.BOOTING and not (now.state == State.IDLE and now.rpm > 30), 2.0
        )
        if percent is not None and not before.moving:
            controller.set_rate(percent)
        controller.start()
        note("Feeding. Ctrl-C or the stop button ends it.")
        end_s = controller.clock() + (seconds or float("inf"))
        while (now := controller.status()).state == State.FEEDING and controller.clock() < end_s:
            if interrupted.is_set():
                break
            show(one_line(now.as_dict()))
            controller.wait(0.05)
        controller.stop_own_feed()
        now = controller.wait_until(lambda now: not now.moving, 6.0)
    fed_mm = (
        (now.position_steps - before.position_steps) * now.configuration.scales.mm_per_step if now.configuration else 0
    )
    why = str(now.diagnosis or f"Stopped by: {now.stop_reason.name.lower().replace('_', ' ')}.")
    emit(as_json, {"ok": not now.fault, **now.as_dict(), "fed_mm": round(fed_mm, 3)}, f"Fed {fed_mm:.0f} mm. {why}")
    raise typer.Exit(1 if now.fault else 0)


def stop(port: Port = None, as_json: Json = False) -> None:
    """Ramp the feed out. The saw keeps running: this is not an emergency stop."""
    with connect_or_join(port) as controller:
        controller.stop()
        now = controller.wait_until(lambda now: not now.moving, 6.0)
    if now.moving:
        raise CheckFailed("The feed is still moving. Use the stop button or the emergency stop.")
    emit(as_json, {"ok": True, **now.as_dict()}, "The feed is stopped.")


def reset(port: Port = None, as_json: Json = False) -> None:
    """Clear a latched fault once its cause is gone. The main-drive permit closes; the feed stays stopped."""
    with connect(port) as controller:
        fault = controller.status().fault
        controller.reset()
        now = controller.wait_until(lambda now: bool(now.fault), 0.3)
    cleared = fault.name.lower() if fault else None
    text = f"Cleared {cleared}. The main motor may be started." if fault else "There was no fault."
    emit(as_json, {"ok": not now.fault, **now.as_dict(), "cleared": cleared}, str(now.diagnosis or text))
    raise typer.Exit(1 if now.fault else 0)


def rate(
    percent: Annotated[float, typer.Argument(parser=_percent, metavar="PERCENT", help=_RATE_HELP)],
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Set the feed rate, also while feeding. The board stores it when the saw comes to rest."""
    with connect_or_join(port) as controller:
        controller.set_rate(percent)
        values = controller.status().as_dict()
    emit(as_json, {"ok": True, **values}, f"The rate is {values['rate_percent']:g} %.")
