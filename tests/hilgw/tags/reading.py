"""Tag lists for tests, read as a site reads them."""

from hilgw.problems import InputError
from hilgw.tags.loading import load_tags


def read_tag_list(path, order=None):
    """The tags, or InputError with all the faults."""
    found = load_tags(path, order)
    if found.errors:
        raise InputError(*found.problems)
    return found.tags


def check_tag_list(path):
    """The sound tags, the faults, and the names of the refused rows."""
    found = load_tags(path)
    return found.tags, found.problems, set(found.refused)
