"""A local Zarr store whose writes are on the disk when they return."""

import asyncio
from pathlib import Path

from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from zododask.files import disk


class _SyncedStore(LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    def set_sync(self, key: str, value: Buffer) -> None:
        self._check_writable()
        disk.write_files({self.root / key: value.as_numpy_array().data})

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        # Not exclusive: Zarr uses this for the metadata of groups, which every writer would write alike.
        if not await self.exists(key):
            await self.set(key, value)


def local_store(path: Path, read_only: bool = False) -> LocalStore:
    return LocalStore(path, read_only=True) if read_only else _SyncedStore(path)
