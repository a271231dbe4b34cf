"""The linking method. Arrays in, arrays out; no database.

docs/method.md explains it, and docs/glossary.md its words. "The paper" is Rodriguez, Gronchi, Bau and Jedicke, Linking
tracklets over the years in large datasets (arXiv:2401.01202). docs/architecture.md says what each package is for.

Units are au, days and radians. Times are TDB, axes ICRF, and logs natural. A state is heliocentric position and
velocity. An array's shape is given by what its indices mean, as [tracklet, 6]; "by id" means that the index is a
tracklet's id, where row 0 is no tracklet. In kernels NaN marks failure, so `not x < limit` is written to refuse NaN
too.

A limit's comment gives its source or derivation where it has one. Where it gives only a purpose or a trade-off, the
value was chosen, and is neither derived nor fitted.
"""
