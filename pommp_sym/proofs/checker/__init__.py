"""The checker of proofs. It imports no solver, and trusts nothing in a certificate.

Read `check.py` first. It states the theorem. `cells`, `lattice` and `laws` supply its terms, and
`enclosure` is what a user gets from it.
"""
