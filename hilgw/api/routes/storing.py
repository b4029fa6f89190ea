"""A change is confirmed only once it is on disk."""

import asyncio
from concurrent.futures import Future

from fastapi import HTTPException

from hilgw.store.database import StoreError


async def until_stored(stored: Future[None]) -> None:
    """A client that hangs up does not call the storing off."""
    try:
        await asyncio.shield(asyncio.wrap_future(stored))
    except StoreError as error:
        cause = f"the change holds, but was not stored and may not survive a restart: {error}"
        raise HTTPException(507, cause) from None
