"""The private names of aiomqtt and of paho, on which it is built, that the mirror uses.

They are held to the installed releases by tests/test_private_names.py.
"""

import aiomqtt


def hang_up(client: aiomqtt.Client) -> None:
    """Close the socket without a goodbye, which would cancel the will.

    aiomqtt has no way to do so, and leaves the socket open if the broker does not answer.
    """
    client._client._sock_close()
