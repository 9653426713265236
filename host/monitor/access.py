"""Who may see the page, and who may stop the feed or set its rate."""

import ipaddress
import re
import socket
from collections.abc import Iterable

_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::\d{1,5})?")


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"


def is_this_computer(peer: str, own: str) -> bool:
    """From the two ends of a connection. A computer that calls itself does so from the address that it calls."""
    return _address(peer) in (_address(own), _address("127.0.0.1"), _address("::1"))


class Access:
    """A web site can point its own name at this computer, so the Host header must hold a name that is known to be ours.

    An address in figures cannot be pointed anywhere, and so needs no list.
    """

    def __init__(self, listen: str, names: Iterable[str] = ()) -> None:
        self.shared = not is_loopback(listen)
        own = socket.gethostname()
        known = [*names, *((listen, own, f"{own.partition('.')[0]}.local") if self.shared else ())]
        self._names = {name.lower().rstrip(".") for name in known}

    def knows_host(self, header: str) -> bool:
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = (match["v6"] or match["name"]).rstrip(".")
        return is_loopback(name) or name in self._names or (self.shared and _address(name) is not None)

    @staticmethod
    def is_own_origin(origin: str, host: str) -> bool:
        return origin.lower() == f"http://{host.lower()}"
