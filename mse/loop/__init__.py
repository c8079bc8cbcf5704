"""One replicate under one procedure: observe, assess, advise, fish."""
