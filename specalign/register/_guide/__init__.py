"""The guide: each row's rough drift, from all of its lines.

1. `_line_width` measures how wide the lines are.
2. `_profiles` reduces a row to its lines, with the differences between their heights damped.
3. `_matching` finds the drift that puts the landmarks of a typical row on those lines.
4. `_learning` learns the landmarks from training rows.
5. `_identify` says which line each listed peak is.
6. `_tied` ties the guide to the peaks: it guesses where each peak is, and judges the final curve.
"""
