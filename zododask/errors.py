"""The error that bad input raises, the warning for doubtful results, and messages that many modules share."""

import difflib
import re
from collections.abc import Iterable

# `Path` leaves a URL one slash. The sentence's own marks may follow it.
_URL_IN_TEXT = re.compile(r"""\w{2,20}:/\S*[^\s:;,.?'")]""")
# Up to the last "@", since a secret may hold "/". After a web server's name, ":8443/" is a port.
_USER = re.compile(
    r"(?P<bucket>(?:s3a?|gc?s)://?)[^/]*:.*@|(?P<server>\w{2,20}://?)(?:(?!\[)[^/]*:(?!\d+/).*|[^/]*)@",
    re.DOTALL | re.IGNORECASE,
)
_AZURE_CONTAINER = re.compile(r"(?:az|abfss?)://[a-z0-9-]+@")


def without_secrets(url: str) -> str:
    """A URL without its user, password and query."""

    def scheme(user: re.Match[str]) -> str:
        if _AZURE_CONTAINER.fullmatch(user[0]):
            return user[0]
        # This "@" may be in the query, whose rest must not be taken for the server's name.
        return (user["bucket"] or user["server"]) + "?" * ("?" in user[0])

    return _USER.sub(scheme, url).partition("?")[0]


def with_public_urls(text: str) -> str:
    """A message in which no URL has a user, a password or a query."""
    return _URL_IN_TEXT.sub(lambda url: without_secrets(url[0]), text)


class ZododaskError(ValueError):
    """Input that cannot be used. The message names the file, the field and the cause.

    It is a `ValueError`. The command prints its message without a traceback.

    Parameters
    ----------
    *args
        The message. Any URL in it loses its user, password and query.

    Examples
    --------
    >>> import zododask as zd
    >>> try:
    ...     zd.Model.preset("k98").replace({"cloud.i": "steep"})
    ... except zd.ZododaskError as error:
    ...     print(error)
    cloud.i must be a plain number (degrees, AU), not 'steep'.
    """

    def __init__(self, *args: object) -> None:
        # A signed URL may be given wherever a file is asked for, and the message would quote it.
        super().__init__(*(with_public_urls(arg) if isinstance(arg, str) else arg for arg in args))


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
