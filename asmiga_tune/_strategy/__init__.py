"""Which candidate is evaluated next."""
