"""A module for each format, and beside JCAMP-DX and MATLAB the parts that decode them."""
