"""From files of chromatograms to groups of fragments, in these steps.

1. `_runs` lists the chromatograms of sqMass, mzML and, through `_skyline`, Skyline's export.
2. They are grouped into analytes by a target list (`_target_list`, `_targets`), by an osw's
   library (`_osw`, `_groups`), or by their precursors, windows and polarities (`_groups`).
3. `_windows` puts each group on one time axis, and `_osw` finds its anchors.
4. `_read` pads the groups into X.
"""
