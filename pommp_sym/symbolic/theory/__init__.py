"""The derivations themselves, from Bayes' rule to each exact case."""
