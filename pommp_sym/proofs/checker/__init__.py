"""The checker of proofs. It imports no solver, and trusts nothing in a certificate.

Read `check.py` first. It states the theorem, and the other modules supply its terms.
"""
