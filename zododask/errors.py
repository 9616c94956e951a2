"""The error that bad input raises, the warning for doubtful results, and messages that many modules share."""

import difflib
from collections.abc import Iterable


class ZododaskError(ValueError):
    """Input that cannot be used. The message names the file, the field and the cause.

    It is a `ValueError`. The command prints its message without a traceback.

    Examples
    --------
    >>> import zododask as zd
    >>> try:
    ...     zd.Model.preset("k98").replace({"cloud.i": "steep"})
    ... except zd.ZododaskError as error:
    ...     print(error)
    cloud.i must be a plain number (degrees, AU), not 'steep'.
    """


class ZododaskWarning(UserWarning):
    """A result that needs a second look."""


class UnknownNameError(ZododaskError, KeyError):
    """A name that is none of the valid ones. The message gives the nearest."""

    def __str__(self) -> str:
        # KeyError would put the message in quotes.
        return str(self.args[0])


def unknown_name(
    kind: str, name: object, valid: Iterable[str], where: str = "", advice: str = ""
) -> UnknownNameError:
    """The error for an unknown band, parameter, key and so on.

    `where` names the file, if there is one, and `advice` is a sentence to add at the end.
    """
    names = {choice.lower(): choice for choice in valid}
    nearest = [names[match] for match in difflib.get_close_matches(str(name).lower(), names, n=4)]
    if nearest and len(names) > 8:
        hint = f"Did you mean {', '.join(nearest)}?"
    else:
        listed = ", ".join(list(names.values())[:24]) + (", ..." if len(names) > 24 else "")
        hint = (f"Did you mean {nearest[0]}? " if nearest else "") + f"Valid: {listed or 'none'}."
    return UnknownNameError(
        f"{where + ': ' if where else ''}unknown {kind} {str(name)!r}. {hint} {advice}".rstrip()
    )


def missing_extra(what: str, extra: str) -> ZododaskError:
    """The error for a feature whose optional packages are missing. `what` is the sentence's subject.

    The hint names the packages themselves, so it works without a clone and without zododask on an index.
    """
    from importlib.metadata import PackageNotFoundError, requires

    try:
        lines = [line.replace("'", '"').partition(";") for line in requires("zododask") or ()]
    except PackageNotFoundError:
        lines = []
    packages = [package.strip() for package, _, marker in lines if f'extra == "{extra}"' in marker]
    # Double quotes protect ">=" in every shell, that of Windows too.
    command = " ".join(f'"{package}"' for package in packages) or f'".[{extra}]" (in zododask\'s folder)'
    return ZododaskError(f"{what} needs the packages of the {extra} extra. Run: pip install {command}")
