"""An S3 file system that retries while the server is unreachable, and fails with a plain message."""

import asyncio
import atexit
import sys
import time
import weakref
from typing import Any
from urllib.parse import urlsplit

import dask
from botocore import exceptions
from s3fs import S3FileSystem

PATIENCE_SECONDS = 60.0
_CONNECTION_ERRORS = (exceptions.ConnectionError, exceptions.HTTPClientError)
_BUSY_STATUS = {429, 500, 502, 503, 504}


class PatientS3(S3FileSystem):
    """Retries a request for a given time. Botocore's own retries are counted, and share one quota."""

    _last_notice = float("-inf")
    _closer: weakref.finalize | None = None

    def __init__(self, *args: Any, **options: Any) -> None:
        retries = {"mode": "standard", "total_max_attempts": 1}
        options["config_kwargs"] = {"retries": retries, **(options.get("config_kwargs") or {})}
        super().__init__(*args, **options)

    async def get_s3(self, bucket: str | None = None) -> Any:
        client = await super().get_s3(bucket)
        client.meta.events.register_first("needs-retry.s3", self._retry_delay, unique_id="zododask-patience")
        if self.asynchronous and self._closer is None:
            # Nothing else closes Zarr's connections, and aiohttp would complain of them at exit.
            self._closer = weakref.finalize(
                self, self.close_session, asyncio.get_running_loop(), self._s3creator
            )
            atexit.register(self._closer)
        return client

    async def _call_s3(self, *args: Any, **options: Any) -> Any:
        try:
            return await super()._call_s3(*args, **options)
        except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError):
            raise PermissionError(
                f"s3://{options.get('Bucket', '')}: no credentials. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY here and on the workers, or FSSPEC_S3_ANON=1 for a public bucket."
            ) from None
        except OSError as error:
            if not isinstance(error.__cause__, exceptions.ClientError):
                raise
            # S3's own messages do not say what they are about.
            where = "/".join(filter(None, (options.get("Bucket"), options.get("Key"))))
            error.args = (f"s3://{where}: {error}",)
            raise

    def _retry_delay(
        self, attempts: int, request_dict: dict, response: Any, caught_exception: Any, **_: Any
    ) -> float | None:
        """Seconds to wait before the next attempt, or None if the request is not to be repeated."""
        busy = response and response[0].status_code in _BUSY_STATUS
        if not (busy or isinstance(caught_exception, _CONNECTION_ERRORS)):
            return None
        now = time.monotonic()
        waited = now - request_dict["context"].setdefault("away_since", now)
        patience = float(dask.config.get("zododask.storage-patience", PATIENCE_SECONDS))
        url = urlsplit(request_dict["url"])
        server = f"{url.scheme}://{url.netloc.rpartition('@')[2]}"
        if waited >= patience:
            raise ConnectionError(f"The S3 server {server} did not answer for {patience:g} s.") from None
        if waited > 1 and now - PatientS3._last_notice > patience:
            PatientS3._last_notice = now
            print(f"The S3 server {server} is away; trying for up to {patience:g} s.", file=sys.stderr)
        return min(0.1 * 2**attempts, 1.0)
