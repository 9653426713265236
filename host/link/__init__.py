"""Talking to a controller over a serial port."""

from framesaw.host.link.controller import Controller, Refused, connect
from framesaw.host.link.ports import BoardPort, LinkError, open_port
from framesaw.host.link.status import Status

__all__ = ["BoardPort", "Controller", "LinkError", "Refused", "Status", "connect", "open_port"]
