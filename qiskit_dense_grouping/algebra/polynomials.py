"""Polynomials over GF(2), held as integers whose bit k is the coefficient of t^k."""

from __future__ import annotations

from functools import lru_cache


@lru_cache(maxsize=32)
def primitive_polynomial(degree: int) -> int:
    """Return the smallest primitive polynomial of a positive degree."""
    return next(filter(is_primitive, range((1 << degree) + 1, 2 << degree, 2)))


def is_primitive(polynomial: int) -> bool:
    """Return whether t has order 2^degree - 1 modulo the polynomial, which is then irreducible."""
    order = (1 << (polynomial.bit_length() - 1)) - 1
    return _power_of_t(order, polynomial) == 1 and all(
        _power_of_t(order // prime, polynomial) != 1 for prime in _prime_factors(order)
    )


def _power_of_t(exponent: int, modulus: int) -> int:
    result = 1
    for digit in f"{exponent:b}":
        # Squaring moves the coefficient of t^k to t^2k, as does reading the bits in base 4.
        result = int(f"{result:b}", 4) << int(digit)
        while (excess := result.bit_length() - modulus.bit_length()) >= 0:
            result ^= modulus << excess
    return result


def _prime_factors(number: int) -> set[int]:
    primes = set()
    divisor = 2
    while divisor * divisor <= number:
        if number % divisor:
            divisor += 1
        else:
            primes.add(divisor)
            number //= divisor
    return (primes | {number}) - {1}
