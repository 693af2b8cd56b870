"""The MATLAB layouts of public data sets."""
