"""What some tests need from outside the repository. Without it they skip, except in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"no test may skip in CI: {reason}")
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed")


def public_file(relative):
    """A third party's data file, which the repository may not hold."""
    folder = Path(os.environ.get("HILGW_PUBLIC_DATA", ROOT.parent / "shared" / "public"))
    path = folder / relative
    if not path.is_file():
        missing(f"{relative} was not found; set HILGW_PUBLIC_DATA to the folder that holds it")
    return path
