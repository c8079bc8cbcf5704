"""How a truth answers to measures other than a quota."""
