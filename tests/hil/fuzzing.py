"""How hard the fuzz tests try: briefly and from a fixed seed, unless `make fuzz` sets FUZZ_TIMES."""

import os

from hypothesis import HealthCheck, Phase, settings

TIMES = int(os.environ.get("FUZZ_TIMES", "1"))


def effort(examples, **more):
    return settings(
        max_examples=examples * TIMES,
        derandomize=TIMES == 1,
        deadline=None,
        print_blob=True,
        phases=[Phase.generate] if TIMES == 1 else list(Phase),  # shrinking a whole run takes minutes
        suppress_health_check=list(HealthCheck),
        **more,
    )
