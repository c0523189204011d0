"""The pages' libraries, from npm and served from here, so that a browser asks no other host."""

import threading
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.staticfiles import StaticFiles

from peerwatt.chain.node.toolchain import install_from_npm

LIBRARIES = {
    "ethers": ("ethers", "6.17.0", "dist"),
    "chart": ("chart.js", "4.6.1", "dist"),
    "hpke": ("hpke", "1.1.7", ""),
    "ciphers": ("@noble/ciphers", "2.4.0", ""),
}
"""By their name in a path: the package, its version, and the folder whose scripts are served."""

router = APIRouter(include_in_schema=False)
# While npm waits for the network, only a few requests wait with it.
_installing = threading.Semaphore(8)


@cache
def library_folder(name: str) -> Path:
    package, version, folder = LIBRARIES[name]
    if not _installing.acquire(blocking=False):
        raise HTTPException(503, "the page's libraries are being installed; try again")
    try:
        return install_from_npm(package, version) / folder
    finally:
        _installing.release()


@router.get("/libraries/{name}/{script}.js")
async def send_library(request: Request, name: str, script: str) -> Response:
    if name not in LIBRARIES:
        raise HTTPException(404, "there is no such library")
    files = StaticFiles(directory=await run_in_threadpool(library_folder, name))
    return await files.get_response(f"{script}.js", request.scope)
