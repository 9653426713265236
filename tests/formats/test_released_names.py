"""Commands, flags, functions, arguments, keys and codes that have been released stay, and keep their places."""

import importlib
import inspect
import pkgutil

from surface import released, today

from framesaw import api
from framesaw.shared import methods


def test_nothing_released_has_gone_or_moved():
    before, now = released(), today()
    assert len(before) > 200
    assert before.keys() - now.keys() == set()
    assert {name: lost for name, parts in before.items() if (lost := parts - now[name])} == {}


def _undescribed(name, thing):
    if not (text := thing.__doc__) or text.startswith(f"{name}("):  # a dataclass makes up its own
        yield name
    for member, value in inspect.getmembers_static(thing) if inspect.isclass(thing) else ():
        function = getattr(value, "fget", None) or getattr(value, "__func__", value)
        ours = inspect.isfunction(function) and function.__module__.startswith("framesaw")
        if ours and not member.startswith("_") and not inspect.getdoc(getattr(thing, member)):
            yield f"{name}.{member}"


def test_everything_in_the_api_and_the_methods_has_a_docstring():
    things = {name: getattr(api, name) for name in api.__all__}
    for found in pkgutil.iter_modules(methods.__path__, f"{methods.__name__}."):
        for name, thing in vars(importlib.import_module(found.name)).items():
            if not name.startswith("_") and getattr(thing, "__module__", None) == found.name:
                things[name] = thing
    assert [missing for name, thing in things.items() for missing in _undescribed(name, thing)] == []
