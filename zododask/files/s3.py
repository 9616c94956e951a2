"""An S3 file system that waits while the server is away, and fails with a plain message."""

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
_AWAY = (exceptions.ConnectionError, exceptions.HTTPClientError)
_BUSY = {429, 500, 502, 503, 504}


class PatientS3(S3FileSystem):
    """Botocore counts attempts and shares a quota between them; an outage is measured in seconds."""

    _last_notice = float("-inf")
    _closer: weakref.finalize | None = None

    def __init__(self, *args: Any, **options: Any) -> None:
        retries = {"mode": "standard", "total_max_attempts": 1}
        options["config_kwargs"] = {"retries": retries, **(options.get("config_kwargs") or {})}
        super().__init__(*args, **options)

    async def get_s3(self, bucket: str | None = None) -> Any:
        client = await super().get_s3(bucket)
        client.meta.events.register_first("needs-retry.s3", self._pause, unique_id="zododask-patience")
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

    def _pause(
        self, attempts: int, request_dict: dict, response: Any, caught_exception: Any, **_: Any
    ) -> float | None:
        """Seconds to wait before the next attempt, or None when the answer stands."""
        if not (isinstance(caught_exception, _AWAY) or (response and response[0].status_code in _BUSY)):
            return None
        now = time.monotonic()
        away = now - request_dict["context"].setdefault("away_since", now)
        patience = float(dask.config.get("zododask.storage-patience", PATIENCE_SECONDS))
        url = urlsplit(request_dict["url"])
        server = f"{url.scheme}://{url.netloc.rpartition('@')[2]}"
        if away >= patience:
            raise ConnectionError(f"The S3 server {server} did not answer for {patience:g} s.") from None
        if away > 1 and now - PatientS3._last_notice > patience:
            PatientS3._last_notice = now
            print(f"The S3 server {server} is away; trying for up to {patience:g} s.", file=sys.stderr)
        return min(0.1 * 2**attempts, 1.0)
