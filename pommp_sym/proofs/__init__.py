"""Proved bounds: `search` finds a certificate and is not trusted; `checker` proves from it."""
