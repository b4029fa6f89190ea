"""Where a loop's controller runs: in the gateway's own process, or in a child process."""
