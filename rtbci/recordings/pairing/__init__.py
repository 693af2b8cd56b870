"""Making one run of an EEG file and an fNIRS file that hold the same triggers.

`partners` says which files go together, `alignment` whether their triggers fit in exactly one way,
and `joining` puts both on one clock.
"""
