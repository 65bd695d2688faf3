"""How things are shown: tables, justified digits, escaped text and progress."""
