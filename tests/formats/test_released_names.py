"""Commands, flags, functions, arguments, keys and codes that have been released stay, and keep their places."""

from surface import released, today


def test_nothing_released_has_gone_or_moved():
    before, now = released(), today()
    assert len(before) > 200
    assert before.keys() - now.keys() == set()
    assert {name: lost for name, parts in before.items() if (lost := parts - now[name])} == {}
