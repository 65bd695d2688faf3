"""Moved."""

from pommp_sym.fitting.monitoring import Fleet as Fleet  # FORWARD
from pommp_sym.fitting.monitoring import Monitoring as Monitoring  # FORWARD
