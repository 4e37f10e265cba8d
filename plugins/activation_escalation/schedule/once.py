"""A property that is worked out once for each object."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class once(Generic[T]):
    """This is `functools.cached_property` without its lock, which in Python 3.11 costs more than our rules do."""

    def __init__(self, work: Callable[[Any], T]) -> None:
        """Takes the method whose result is to be worked out once for each object."""
        self._work = work
        self._name = work.__name__
        self.__doc__ = work.__doc__

    def __get__(self, instance: Any, owner: type) -> T:
        """Runs the method, and stores its result on the object, where Python finds it from then on."""
        value = instance.__dict__[self._name] = self._work(instance)
        return value
