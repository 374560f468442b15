"""The mathematics of a header, which needs no library."""

import math
from textwrap import dedent

import numpy as np

from asmiga_tune._export.c.source import Source

# The operators of a program and the activations of a network, on a and its operand b.
OPERATORS = {
    "add": "a + b",
    "subtract": "a - b",
    "multiply": "a * b",
    "divide": "a / b",
    "at_least": "a < b ? b : a",
    "at_most": "a > b ? b : a",
    "fill": "$is_nan(a) ? b : a",
    "blank": "$equal(a, b) ? $nan() : a",
    "is_above": "a > b ? 1 : 0",
    "is_missing": "$is_nan(a) ? 1 : 0",
    "box_cox": "$power_of_log($log(a), b)",
    "yeo_johnson": "a < 0 ? -$power_of_log($log1p(-a), 2 - b)"
    " : $power_of_log($log1p(a), b)",
    "identity": "a",
    "relu": "a < 0 ? 0 : a",
    "step": "a > 0 ? 1 : 0",
    "square": "a * $abs(a)",
    "log_logistic": "(a < 0 ? a : 0) - $log1p($exp(-$abs(a)))",
    "softplus": "(a < 0 ? 0 : a) + $log1p($exp(-$abs(a)))",
}
# Any other operator is the function of its name.
_FUNCTIONS = {
    "abs": "return x < 0 ? -x : x;",
    "finite": "return $abs(x) > {largest} ? $nan() : x;",
    "floor": """
        if ($is_nan(x) || $abs(x) >= {whole}) return x;
        $real cut = ($real)({integer})x;
        return cut > x ? cut - 1 : cut;
    """,
    "expm1_near_0": "return {exp_series};",
    "exp": """
        if ($is_nan(x)) return x;
        if ($abs(x) > 800) return x < 0 ? 0 : $infinity();
        /* With x = n log(2) + rest, the result is 2^n exp(rest). */
        int32_t n = (int32_t)(x * {log2_e} + (x < 0 ? -{half} : {half}));
        $real rest = x - ($real)n * {log_2_high} - ($real)n * {log_2_low};
        $real result = 1 + $expm1_near_0(rest);
        $real factor = n < 0 ? {half} : 2;
        for (n = n < 0 ? -n : n; n; n /= 2, factor *= factor) {{
            if (n % 2) result *= factor;
        }}
        return result;
    """,
    "expm1": "return $abs(x) < {near} ? $expm1_near_0(x) : $exp(x) - 1;",
    "log1p_near_0": """
        $real ratio = x / (2 + x);
        $real y = ratio * ratio;
        return 2 * ratio * ({log_series});
    """,
    "log": """
        if ($is_nan(x) || x < 0) return $nan();
        if (x <= 0) return -$infinity();
        if (x > {most}) return x;
        $real n = 0;
        for (; x > {root_2}; n += 1) x /= 2;
        for (; 2 * x < {root_2}; n -= 1) x *= 2;
        return n * {log_2_high} + (n * {log_2_low} + $log1p_near_0(x - 1));
    """,
    "log1p": "return $abs(x) < {near} ? $log1p_near_0(x) : $log(1 + x);",
    "sqrt": """
        $real root = $exp($log(x) / 2);
        if (!(root > 0 && root < {most})) return root;
        root += (x / root - root) / 2;
        return root + (x / root - root) / 2;
    """,
    "logistic": "return x < -{steep} ? $exp(x) : 1 / (1 + $exp(-x));",
    "tanh": """
        $real less = $expm1(-2 * $abs(x));
        return (x < 0 ? less : -less) / (less + 2);
    """,
    "month": "return $date_part(x, 1);",
    "day": "return $date_part(x, 2);",
    "weekday": "return $date_part(x, 3);",
}
_OTHERS = {
    "nan": "static inline $real $nan(void) {{ return ($real)$float32(0x7fc00000); }}",
    "infinity": """
        static inline $real $infinity(void) {{ return ($real)$float32(0x7f800000); }}
    """,
    "is_nan": """
        /* This reads the bits, since -ffast-math takes x != x to be false. */
        static inline int $is_nan($real x) {{
            union {{ $real number; {unsigned} bits; }} both;
            both.number = x;
            return ({unsigned})(both.bits << 1) > {shifted_infinity};
        }}
    """,
    "equal": """
        static inline int $equal($real a, $real b) {{
            return !$is_nan(a) && !$is_nan(b) && a <= b && a >= b;
        }}
    """,
    "power_of_log": """
        /* (x^power - 1) / power, given the logarithm of x. */
        static inline $real $power_of_log($real logarithm, $real power) {{
            return $equal(power, 0) ? logarithm : $expm1(power * logarithm) / power;
        }}
    """,
    "softmax": """
        static inline void $softmax($real *x, uint32_t count) {{
            $real largest = x[0];
            $real sum = 0;
            for (uint32_t k = 1; k < count; k++) if (x[k] > largest) largest = x[k];
            for (uint32_t k = 0; k < count; k++) sum += x[k] = $exp(x[k] - largest);
            for (uint32_t k = 0; k < count; k++) x[k] /= sum;
        }}
    """,
    "date_part": """
        /* The month (part 1), day (2) or weekday (3) of a date. Monday is 0. */
        static inline $real $date_part($real days, int part) {{
            if ($is_nan(days) || $abs(days) >= {most_days}) return $nan();
            /* Count from a 1st of March, so that a leap day ends its year. */
            int32_t day = (int32_t)$floor(days) + 719468 + 700 * (int32_t)146097;
            if (part == 3) return ($real)((day + 2) % 7);
            int32_t centuries = (4 * day + 3) / 146097;
            day -= centuries * 146097 / 4;
            int32_t years = (4 * day + 3) / 1461;
            day -= years * 1461 / 4;
            int32_t month = (5 * day + 2) / 153;
            if (part == 2) return ($real)(day - (153 * month + 2) / 5 + 1);
            return ($real)((month + 2) % 12 + 1);
        }}
    """,
}


def applied(operator: str) -> str:
    """Return the C expression of an operator."""
    return OPERATORS.get(operator, f"${operator}(a)")


def define_math(source: Source) -> None:
    """Offer the functions, in the header's precision."""
    is_single = source.precision == "float32"
    # These series are exact to the last bit within 0.35 of 0.
    exp_terms = [1 / math.factorial(k) for k in range(1, 8 if is_single else 14)]
    log_terms = [1 / k for k in range(1, 12 if is_single else 26, 2)]
    numbers = {
        "half": 0.5,
        "near": 0.3,
        "steep": 40,
        "root_2": math.sqrt(2),
        "log2_e": 1 / math.log(2),
        # A short number, whose multiples are exact, and what it lacks of log(2).
        "log_2_high": 355 / 512,
        "log_2_low": -2.1219444005469058277e-4,
        "whole": 1 / np.finfo(source.precision).eps,
        "most": np.finfo(source.precision).max,
        "largest": np.finfo(np.float32).max,
        "most_days": 1e8,
    }
    words = {key: source.literal(number) for key, number in numbers.items()}
    words |= {
        "integer": "int32_t" if is_single else "int64_t",
        "unsigned": "uint32_t" if is_single else "uint64_t",
        "shifted_infinity": "0xff000000" if is_single else "0xffe0000000000000",
        "exp_series": f"x * ({_polynomial(source, exp_terms, 'x')})",
        "log_series": _polynomial(source, log_terms, "y"),
    }
    for key, body in _FUNCTIONS.items():
        body = dedent(body).strip().format(**words)
        source.function(key, "$real", "$real x", body)
    for key, piece in _OTHERS.items():
        source.define(key, piece.format(**words).rstrip())


def _polynomial(source: Source, coefficients: list[float], variable: str) -> str:
    terms = map(source.literal, coefficients)
    return f"\n    + {variable} * (".join(terms) + ")" * (len(coefficients) - 1)
