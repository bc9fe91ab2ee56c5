"""`python -m meanfield_bridge`."""

from meanfield_bridge.cli import main

main()
