"""Text and numbers as LaTeX. All of it is ASCII, and needs no package."""

import math
import re
import unicodedata
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

MISSING = "--"
EXACT_DIGITS, ROUGH_DIGITS = 6, 3
PLAIN_POWERS = range(-4, 7)  # of ten; other numbers are written with an exponent

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": "{`}",
    "–": "--{}", "—": "---{}", "…": r"\dots{}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}", "£": r"\pounds{}",
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}",
    "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "−": "$-$", "×": r"$\times$", "±": r"$\pm$", "·": r"$\cdot$",
    "≤": r"$\leq$", "≥": r"$\geq$", "≠": r"$\neq$", "≈": r"$\approx$", "∞": r"$\infty$", "→": r"$\to$",
    "µ": r"$\mu$", "°": r"$^\circ$", "†": r"$\dagger$", "⁻": "$^-$", "ο": "o",
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"$_{digit}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: f"$\\{(str.lower if letter.islower() else str.title)(unicodedata.name(letter).split()[-1])}$"
        for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
    },
    "λ": r"$\lambda$", "Λ": r"$\Lambda$",  # Unicode spells it without the b
}  # fmt: skip
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_EVERY_DIGIT = Context(prec=700)  # from the largest float down to the smallest


def signs_of(text: str) -> list[str]:
    """The LaTeX of each character. One for which pdflatex has no glyph is written as its code, as in [U+9867]."""
    signs: list[str] = []
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    for before, character in zip(f" {text}", text, strict=False):
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _SIGNS:
            signs.append(_SIGNS[character])
        elif " " <= character <= "~":
            signs.append(f"{{{character}}}" if character == before and character in "-'," else character)  # no ligature
        elif letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            signs.append(f"\\{_ACCENTS[marks[0]]}{{{letter}}}")
        else:
            signs += f"[U+{ord(character):04X}]"
    if signs and signs[0] in "[*":  # which the end of the row before would read as its argument
        signs[0] = f"{{{signs[0]}}}"
    return signs


def exact_number(value: float | None, digits: int = EXACT_DIGITS, *, padded: bool = False) -> str:
    """To `digits` significant digits. Whole counts keep all theirs. Only a `padded` number ends in zeros."""
    if value is None or math.isnan(value):
        return MISSING
    if isinstance(value, int):
        return f"${value}$"
    text = f"{value + 0.0:{'#' * (padded and value != 0)}.{digits}g}".removesuffix(".")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    return "$" + re.sub(r"^1\\times", "", text).replace("inf", r"\infty") + "$"


def with_interval(estimate: float | None, low: float | None, high: float | None) -> str:
    """As in 0.512 [0.497, 0.527]: the half-width has two significant digits, and the ends are rounded outwards."""
    if estimate is None or math.isnan(estimate):
        return MISSING
    if low is None or high is None or math.isnan(low) or math.isnan(high):
        return exact_number(estimate, ROUGH_DIGITS)
    if low == high:
        return exact_number(estimate)
    sides = [side for side in (estimate - low, high - estimate) if 0 < side < math.inf]
    half_width = max(min(sides), max(sides) / 100) if sides else abs(estimate) / 10
    if not 0 < half_width < math.inf:
        return "{} [{}, {}]".format(*(exact_number(value, ROUGH_DIGITS) for value in (estimate, low, high)))
    last = Decimal(f"{half_width:.1e}").adjusted() - 1
    power = max(Decimal(value).adjusted() for value in (estimate, low, high) if value and math.isfinite(value))
    power = 0 if power in PLAIN_POWERS else power
    middle, left, right = (
        _rounded(value, last, power, way)
        for value, way in ((estimate, ROUND_HALF_EVEN), (low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return f"${middle}\\ [{left},\\,{right}]" + (f"\\times10^{{{power}}}$" if power else "$")


def _rounded(value: float, last: int, power: int, way: str) -> str:
    """`value` over 10 ** `power`, down to the digit that stands for 10 ** `last`."""
    if math.isinf(value):
        return "-" * (value < 0) + r"\infty"
    rounded = Decimal(repr(float(value))).quantize(Decimal(1).scaleb(last), way, _EVERY_DIGIT).scaleb(-power)
    return f"{rounded if rounded else abs(rounded):f}"
