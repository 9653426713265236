"""Writes the table of faults into docs/operating.md, as `make docs` does."""

import re
import sys
from pathlib import Path

from framesaw.host.faults import ADVICE
from framesaw.shared.layout.grades import AT_ONCE, GRADES, RAMP, Grade

_TABLE = re.compile(r"(?<=<!-- faults -->\n).*(?=<!-- /faults -->)", re.DOTALL)
_RESPONSES = {
    (Grade.TRIP, AT_ONCE): "trips",
    (Grade.TRIP, RAMP): "stops the feed, then trips",
    (Grade.STOP_FEED, AT_ONCE): "stops the feed at once",
    (Grade.STOP_FEED, RAMP): "stops the feed",
}


def with_table(page: str) -> str:
    rows = ["| Code | Fault | Response | What happened | Likely causes | What to do |", "|---|---|---|---|---|---|"]
    for fault, advice in ADVICE.items():
        what = advice.what.format(value="*x*", limit="*y*", cell="named")
        grade, ramps = GRADES[fault]
        feed = _RESPONSES[grade, ramps]
        rows.append(f"| {fault.value} | `{fault.name.lower()}` | {feed} | {what} | {advice.causes} | {advice.cure} |")
    return _TABLE.sub(lambda _: "\n".join(rows) + "\n", page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_table(path.read_text(encoding="utf-8")), encoding="utf-8")
