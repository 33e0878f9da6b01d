"""Reads and writes the disks of this node."""
