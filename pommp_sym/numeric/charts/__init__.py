"""Any rule that remembers one number, on any process: a chart, or a belief that is misinformed.

`steps` has the law of what an observation adds to that number, and `chain` its equation on a set
of panels. `refinement` chooses the panels and estimates the error, and `costs` gives the results.
"""
