"""An S3 file system that retries while the server is unreachable, and fails with a plain message."""

import asyncio
import atexit
import base64
import hashlib
import weakref
from typing import Any

from botocore import exceptions
from s3fs import S3FileSystem

from zododask.files.patience import BUSY_STATUS, Patience

_CONNECTION_ERRORS = (exceptions.ConnectionError, exceptions.HTTPClientError)
# An upload that stalled (400), and two writes to one key that met (409).
_PASSING_CODES = {"RequestTimeout", "ConditionalRequestConflict", "OperationAborted"}


class PatientS3(S3FileSystem):
    """Retries a request for a given time. Botocore's own retries are counted, and share one quota."""

    _closer: weakref.finalize | None = None

    def __init__(self, *args: Any, **options: Any) -> None:
        retries = {"mode": "standard", "total_max_attempts": 1}
        options["config_kwargs"] = {"retries": retries, **(options.get("config_kwargs") or {})}
        # Our objects are small, and s3fs would ask for the size of each, to see whether to read it in parts.
        options.setdefault("max_concurrency", 1)
        super().__init__(*args, **options)

    async def get_s3(self, bucket: str | None = None) -> Any:
        client = await super().get_s3(bucket)
        client.meta.events.register_first("needs-retry.s3", _retry_delay, unique_id="zododask-patience")
        client.meta.events.register("before-call.s3.DeleteObjects", _add_md5, unique_id="zododask-md5")
        if self.asynchronous and self._closer is None:
            # Nothing else closes Zarr's connections, and aiohttp would complain of them at exit.
            self._closer = weakref.finalize(
                self, self.close_session, asyncio.get_running_loop(), self._s3creator
            )
            atexit.register(self._closer)
        return client

    async def _call_s3(self, *args: Any, **options: Any) -> Any:
        # S3's own messages do not say what they are about.
        where = "s3://" + "/".join(filter(None, (options.get("Bucket"), options.get("Key"))))
        try:
            reply = await super()._call_s3(*args, **options)
        except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError):
            raise PermissionError(
                f"s3://{options.get('Bucket', '')}: no credentials. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY here and on the workers, or FSSPEC_S3_ANON=1 for a public bucket."
            ) from None
        except OSError as error:
            if not isinstance(error.__cause__, exceptions.ClientError):
                raise
            raise _named(
                error, error.__cause__.response, where, "IfNoneMatch" in options
            ) from error.__cause__
        # A request to delete many keys succeeds even if some stay, and s3fs does not look.
        for kept in reply.get("Errors", ()):
            if kept.get("Code") != "NoSuchKey":
                raise OSError(f"{where}/{kept.get('Key')}: was not deleted: {kept.get('Message')}")
        return reply


def _named(error: OSError, reply: dict[str, Any], where: str, is_conditional: bool) -> OSError:
    status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
    if is_conditional and status == 412:  # s3fs knows only Amazon's wording of this
        return FileExistsError(f"{where}: exists already.")
    if is_conditional and status == 501:
        return OSError(
            f"{where}: the server has no conditional writes (If-None-Match), which the lock needs."
        )
    # fsspec would replace a TimeoutError by one with no message.
    kind = OSError if isinstance(error, TimeoutError) else type(error)
    return kind(f"{where}: {reply['Error'].get('Message') or reply['Error'].get('Code')}")


def _add_md5(params: dict[str, Any], **_: Any) -> None:
    """Botocore sends a newer checksum alone, and MinIO before 2025 demands this one."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()


def _retry_delay(request_dict: dict, response: Any, caught_exception: Any, **_: Any) -> float | None:
    """Seconds to wait before the next attempt, or None if the request is not to be repeated."""
    answer = ""
    if not isinstance(caught_exception, _CONNECTION_ERRORS):
        if not response:
            return None
        status, code = response[0].status_code, response[1].get("Error", {}).get("Code") or ""
        if status not in BUSY_STATUS and code not in _PASSING_CODES:
            return None
        answer = str(status) if code == str(status) else f"{status} {code}".rstrip()
    patience = request_dict["context"].setdefault("patience", Patience("S3", request_dict["url"]))
    return patience.pause(answer)
