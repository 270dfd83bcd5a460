"""A stand-in for a VISA session to a SCPI instrument."""

import re
from collections.abc import Callable, Mapping

from pyvisa.constants import StatusCode
from pyvisa.errors import InvalidSession, VisaIOError


class ScpiError(Exception):
    """Goes into the error queue, as on an instrument, and never reaches the caller."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code},"{text}"')


class Session:
    """Headers are matched in upper case, with # for each number in them.

    `defaults` lists the settings that are only stored. `commands` maps any other header to a function of its numbers
    and then its arguments.
    """

    resource_name = "emulated"
    visalib = None
    read_termination = write_termination = "\n"

    def __init__(self, defaults: Mapping[str, str]) -> None:
        self.timeout = 10_000.0  # ms
        self.session: int | None = 1
        self.errors: list[str] = []
        self.commands: dict[str, Callable[..., object]] = {
            "*OPC?": lambda: 1,
            "SYSTEM:ERROR:ALL?": self._all_errors,
            "SYSTEM:ERROR:CODE?": lambda: self.errors.pop(0).partition(",")[0] if self.errors else 0,
        }
        self._defaults = defaults
        self._settings: dict[str, str] = {}

    def setting(self, header: str) -> str:
        return self._settings.get(header, self._defaults[_pattern(header)])

    def write(self, message: str) -> None:
        self._execute(message)

    def query(self, message: str) -> str:
        reply = self._execute(message)
        if reply is None:
            raise VisaIOError(StatusCode.error_timeout)
        return str(reply)

    def clear(self) -> None:
        """No reply is ever left waiting."""

    def close(self) -> None:
        self.session = None

    def _execute(self, message: str) -> object:
        if self.session is None:
            raise InvalidSession
        header, _, rest = message.strip().partition(" ")
        header, pattern = header.upper(), _pattern(header.upper())
        arguments = [argument.strip().strip('"') for argument in rest.split(",")] if rest else []
        try:
            if pattern in self.commands:
                return self.commands[pattern](*map(int, re.findall(r"\d+", header)), *arguments)
            if pattern.removesuffix("?") not in self._defaults:
                raise ScpiError(-113, f"Undefined header; {header}")
            if header.endswith("?"):
                return self.setting(header[:-1])
            self._store(header, rest)
        except ScpiError as error:
            self.errors.append(str(error))
        return None

    def _store(self, header: str, value: str) -> None:
        self._settings[header] = value

    def _all_errors(self) -> str:
        errors, self.errors = self.errors, []
        return ",".join(errors) or '0,"No error"'


def _pattern(header: str) -> str:
    return re.sub(r"\d+", "#", header)
