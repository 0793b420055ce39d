"""When the output is never negative from rest, in any coordinates."""

from flint import fmpq, fmpq_mat, fmpq_poly

from verification.checker.reading import Json, items, number


def positive_chain(a: fmpq_mat, b: fmpq_mat, c: fmpq_mat, nodes: Json) -> bool:
    """Whether the impulse response is shown to be non-negative.

    Dividing the transfer function's two polynomials by each ``s - r`` in turn leaves the entries of
    a chain of compartments with the same response. The signs below make that chain positive.
    """
    bottom = a.charpoly()
    top = (a - b * c).charpoly() - bottom
    for node in items(nodes, a.nrows() - 1):
        divisor = fmpq_poly([-fmpq(*number(node).as_integer_ratio()), 1])
        (top, weight), (bottom, feedback) = divmod(top, divisor), divmod(bottom, divisor)
        if weight[0] < 0 or feedback[0] > 0:
            return False
    return bool(top[0] >= 0)
