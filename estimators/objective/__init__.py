"""The dynamics and the likelihood, recorded on a tape."""
