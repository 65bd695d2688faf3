from pommp_sym.verification.suite import general_results as general_results  # FORWARD
