"""Whole traces, such as those of GC, HPLC or a diode array: one stiff, smooth map for each run."""
