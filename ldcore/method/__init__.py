"""The method of Werner and Hartmann (arXiv:2412.04206), as the paper writes it.

Read the modules in this order, with the paper beside you::

    reweight    Eqs. (7) to (12): from the runs of one size to Psi, mu and p
    errors      Appendix B: their errors
    powerlaw    Eqs. (4) and (13): the fit in N
    estimators  Eqs. (3) to (6) and (14): the three estimates of I(s)

The same names are used throughout::

    N        the size of the system, which the paper prints in script
    samples  the runs at one size, each an array of independent values of S
    biases   the q_k at which those runs were made
    f        their constants f_{q_k}
    q        any bias at which a result is wanted, or an array of them

Nothing here checks the data or doubts a result. If runs do not overlap, or q lies beyond
them, a number comes out all the same. The rest of `ldcore` says when not to trust it.
"""

from ldcore.method import errors, estimators, powerlaw, reweight

__all__ = ["errors", "estimators", "powerlaw", "reweight"]
