from pommp_sym.verification.report import (  # noqa: I001  # FORWARD
    STANDARD_ERRORS as STANDARD_ERRORS,
    WORKING_DIGITS as WORKING_DIGITS,
    against_simulation as against_simulation,
    formula_at as formula_at,
)
