"""The cross-check of a log: the same bits from a replay, and agreement with the float reference."""
