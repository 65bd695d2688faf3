"""Equalities that are checked as they are written, and the text that reports them."""
