"""OPC UA over TCP."""

import logging

# asyncua logs as errors, with tracebacks, what the link reports itself: a refused write, a closed
# socket, a late reply. Set this logger's level, before or after, to hear it again.
if (_logger := logging.getLogger("asyncua")).level == logging.NOTSET:
    _logger.setLevel(logging.CRITICAL + 1)
