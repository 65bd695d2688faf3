"""What a column's name says that it holds. Each pattern is for a whole, folded name."""

import re

INVESTIGATED = "investigated"
TIME_NAMES = ("period", "date", "time", "timestamp", "day", "week", "month", "quarter", "year")

_NUMBER = r"(?: ?(?:no\.?|nr\.?|number|#|id|name|code|tag))?"
#: What a period may be numbered in, as in "Week 3".
PERIOD = r"(?:period|day|week|month|quarter|year|wk|[ck]w|fy|[pwmq])"
# A lone letter, such as p, more often heads a measurement.
COUNTS_TIME = re.compile(
    r"(?=..)(?:date(?: ?time)?|datum|fecha|time|timestamp|(?:time (?:in )?)?cycles?"
    rf"|(?:fiscal |calendar |iso )?{PERIOD}(?: ending| starting| beginning| of)?){_NUMBER}"
)
PART_OF_A_DAY = re.compile(rf"(?:time|shift|hour|schicht|turno|(?:uhr)?zeit|heure|hora){_NUMBER}")
MACHINE = re.compile(
    r"id|(?:\w+ )?(?:machine|unit|line|asset|equipment|device|engine|motor|pump|press|station|cell"
    r"|turbine|serial|plant|site|spindle|robot|furnace|oven|reactor|compressor|vehicle|server|host"
    r"|cent(?:re|er)|department|kostenstelle"
    rf"|m/c|maschine|anlage|linie|ligne|m[aá]quina|l[ií]nea){_NUMBER}"
)
SUBGROUP = re.compile(rf"(?:sub[- ]?group|sample){_NUMBER}")
SAMPLE_SIZE = re.compile(r"n|trials|(?:\w+ ?)?(?:size|inspected|tested|sampled|checked)")
INVESTIGATION = re.compile(r".*(?:investig|untersuch).*|inv\.?|invest\.?")
MAINTENANCE = re.compile(r".*(?:inspect|repair|mainten|overhaul|servic).*")
