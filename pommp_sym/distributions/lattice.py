from pommp_sym.distributions.counts import MOST_VALUES as MOST_VALUES  # FORWARD
from pommp_sym.distributions.counts import tidied as tidied  # FORWARD
from pommp_sym.distributions.counts import values_within as values_within  # FORWARD
