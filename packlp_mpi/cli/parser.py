"""The parser of all commands: its errors are bad input, and no value is lost to a later one."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from ..model.errors import InputError


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.stored: dict[str, Any] = {}
        # By itself argparse takes -2 for a value, but -inf and -1e3 for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)
        for name in (None, "store"):
            self.register("action", name, _StoreOnce)

    def parse_known_args(self, *arguments: Any, **keywords: Any) -> Any:
        self.stored.clear()
        return super().parse_known_args(*arguments, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


class _StoreOnce(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        if self.dest in parser.stored and (earlier := parser.stored[self.dest]) != values:
            parser.error(f"{option} is given twice, as {earlier} and {values}; it takes one value")
        parser.stored[self.dest] = values
        setattr(namespace, self.dest, values)
