"""One PLC as the gateway sees it: its link, its process image and the guard on every write."""
