"""The search for a certificate. Nothing here is trusted: `certificate/` checks what it finds."""
