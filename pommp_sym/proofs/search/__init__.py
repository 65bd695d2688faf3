"""The search for a certificate. Nothing here is trusted: `checker/` checks what it finds."""
