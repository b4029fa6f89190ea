"""The keys of `[plc.NAME]` that only OPC UA has."""

import re
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, StrictBool

from hilgw.links.endpoint import Device
from hilgw.links.pki.security import Policy
from hilgw.settings import Settings

_LOWER = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


def _policy(value: object) -> object:
    spellings = {name.replace("_", "").lower(): name for name in get_args(Policy)}
    key = re.sub("[_ -]", "", value).lower() if isinstance(value, str) else ""
    return spellings.get(key, value)


class OpcUaSettings(Settings):
    security: Annotated[Literal["encrypt", "sign", "none"], _LOWER] = "encrypt"
    """Sign and encrypt, only sign, or neither."""
    policy: Annotated[Policy, BeforeValidator(_policy)] | None = None
    """The OPC UA security policy. Default: the strongest that both ends have."""
    user: str = ""
    """The OPC UA login. Default: anonymous."""
    password_file: str = ""
    """The file that holds the user's password, relative to the site file."""
    user_certificate: str = ""
    """A certificate file to log in with, in place of `user`."""
    user_key: str = ""
    """The private key of `user_certificate`."""
    subscribe: StrictBool = False
    """Have the OPC UA server report changes, in place of polling it."""


OpcUaDevice = Device[OpcUaSettings]
