"""The likelihood ratio of a given pair, and which exact case it belongs to."""
