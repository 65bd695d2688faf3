"""What a released result had. A later one may have more."""


def has_keys(mapping, names):
    assert set(names.split()) <= set(mapping)


def has_fields(record, kind, shown, hidden=""):
    """`shown` are also the keys of its JSON."""
    assert type(record).__name__ == kind
    has_keys(dir(record), f"{shown} {hidden}")
    has_keys(record.as_dict(), shown)
    assert str(record)
    assert "<table" in record._repr_html_()


def starts_with(sequence, names):
    assert list(sequence)[: len(names.split())] == names.split()


def has_places(named_tuple, names):
    starts_with(named_tuple._asdict(), names)
    assert named_tuple[: len(names.split())] == tuple(
        getattr(named_tuple, n) for n in names.split()
    )


RESULT = "threshold average_cost cycle_length cycle_cost error method policy reason"
CHARACTERISTICS = (
    "false_alarm_probability periods_in_control periods_out_of_control "
    "arl_in_control arl_out_of_control"
)
DERIVATION = "title cycle_length cycle_cost average_cost derivative valid"
FORMULA_REPORT = "passed quantity range digits worst holds_on points"
WORST = "threshold formula numerical difference tolerance"
POINT = "threshold average_cost cycle_length cycle_cost error policy failure"
RULE = "name setting average_cost loss threshold interval region"
FIT = (
    "model family levels estimates threshold average_cost policy threshold_loss log_likelihood "
    "periods cycles distinguishable families warnings"
)
ESTIMATE = "value standard_error low high fixed"
FAMILY_SCORE = "family log_likelihood parameters aic_difference"
MONITORING = "threshold beliefs first_alarm cycle_alarm alarm_now warnings"
