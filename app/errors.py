"""Errors that a user can act on."""


class ArclinkError(Exception):
    """An expected failure. The command line shows it as one line, without a traceback, and exits with `exit_code`."""

    exit_code = 1


class SettingsError(ArclinkError):
    """A flag, environment variable or entry of the settings file is wrong."""

    exit_code = 2


class DatabaseError(ArclinkError):
    """The database cannot be reached, started or used."""
