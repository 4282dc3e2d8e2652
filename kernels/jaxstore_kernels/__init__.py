"""Array kernels behind jaxstore: arrays in, arrays out, with no files, dates or units.

Not a public interface. Axes are named in the annotations: ``wind`` and ``price`` are the
states of the two chains, ``levels`` the inventory nodes and ``cells`` the gaps between them.
"""
