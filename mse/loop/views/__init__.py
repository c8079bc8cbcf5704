"""How a procedure sees a world of several areas or stocks."""
