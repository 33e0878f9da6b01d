"""Trace repair for OpenStack Swift: the object-server filter and the reconstructor."""
