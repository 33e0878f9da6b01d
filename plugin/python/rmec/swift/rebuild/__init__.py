"""Remakes one archive from its helpers, for our reconstructor and for the hooked stock one."""
