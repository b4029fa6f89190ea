"""How control passes between the PLC and the gateway. Nothing here owns a socket or a clock."""
