"""The subcommands of `hilgw`, with one module for each."""
