"""One structure of a covariance model, and its text form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _checks
from ._shapes import SHAPES, matern_scale

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"({_NUMBER})?\s*\*?\s*([A-Za-z]+)\s*(?:\(([^()]*)\))?\s*")
_WORDS = {shape.word: name for name, shape in SHAPES.items()}
_EXAMPLE = "write it like '1 Sph(10,90,0.25)' or '0.1 Nug(0) + 0.9 Exp(5)'"
_LONGEST = 2000  # characters


@dataclass(frozen=True)
class Term:
    """A model with no angles and ratios, one of each (a section), or three and two (a volume)."""

    model: str
    sill: float
    range: float
    angles: tuple[float, ...] = ()
    ratios: tuple[float, ...] = ()
    smoothness: float = 0.5

    def __post_init__(self) -> None:
        if _checks.number("a covariance's sill", self.sill) < 0:
            raise ValueError(
                f"a covariance with the sill {self.sill:g} is not positive definite; "
                "a sill is a variance, so make it positive"
            )
        if self.model != "nugget":
            _checks.positive("a covariance's range", self.range)
        for angle in self.angles:
            _checks.number("a covariance's angle", angle)
        for ratio in self.ratios:
            _checks.positive("a covariance's ratio of ranges", ratio)
        _checks.between("a Matérn covariance's smoothness", self.smoothness, 0.05, 30)

    def axes(self, dimensions: int) -> np.ndarray:
        """Return the matrix that turns a lag (x, z) or (x, y, z) into practical ranges."""
        if not self.angles:
            return np.eye(dimensions) / (self.range or 1.0)
        sin, cos = np.sin(np.radians(self.angles)), np.cos(np.radians(self.angles))
        ranges = self.range * np.array([1, *self.ratios])[:, None]
        if len(self.angles) == 1:
            plane = np.array([[sin[0], cos[0]], [cos[0], -sin[0]]]) / ranges
            if dimensions == 2:
                return plane
            return np.vstack([np.insert(plane, 1, 0, axis=1), [0, np.hypot(*plane[:, 0]), 0]])
        main = np.array([cos[1] * sin[0], cos[1] * cos[0], sin[1]])
        level = np.array([-cos[0], sin[0], 0])
        steep = np.cross(main, level)
        volume = np.array([main, cos[2] * level + sin[2] * steep, cos[2] * steep - sin[2] * level])
        return (volume / ranges)[:, [0, 2] if dimensions == 2 else [0, 1, 2]]

    def at(self, lags: Sequence[np.ndarray]) -> np.ndarray:
        """Return the covariance at lags given as one array for each of x, (y,) z."""
        along = (sum(map(np.multiply, row, lags)) for row in self.axes(len(lags)))
        distance = np.sqrt(sum(map(np.square, along)))
        return self.sill * SHAPES[self.model].correlation(distance, self.smoothness)

    def __str__(self) -> str:
        numbers = [self.range, *self.angles, *self.ratios]
        numbers += [self.smoothness] * (self.model == "matern")
        return f"{_text(self.sill)} {SHAPES[self.model].word}({','.join(map(_text, numbers))})"


def _text(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def parse_terms(text: str, smoothness: float | None = None) -> tuple[Term, ...]:
    """Read the text form. `smoothness` is for a Matérn term that has none."""
    rest, terms = _checks.instance("a covariance's text", text, str).strip(), []
    try:
        if len(rest) > _LONGEST:
            raise ValueError(f"it is over {_LONGEST} characters long")
        if rest.count("(") != rest.count(")"):
            raise ValueError(f"a bracket is missing; {_EXAMPLE}")
        while match := _TERM.match(rest):
            terms.append(_term(match[1], match[2], match[3], smoothness))
            rest = rest[match.end() :]
            if not rest:
                return tuple(terms)
            if rest[0] not in "+-":
                break
            rest = rest[1:].lstrip() if rest[0] == "+" else "-" + rest[1:].lstrip()
        where = f"at {rest!r:.30}" if rest else "at its end"
        raise ValueError(f"a term is missing or malformed {where}; {_EXAMPLE}")
    except ValueError as error:
        raise ValueError(f"cannot read the covariance {text!r:.80}: {error}") from None


def _term(sill: str | None, word: str, inside: str | None, usual: float | None) -> Term:
    model = word.lower()
    if model not in SHAPES:
        model = _WORDS[_checks.one_of("model", word.capitalize(), _WORDS)]
    items = re.split(r"\s*,\s*|\s+", inside.strip()) if inside and inside.strip() else []
    for item in (item for item in items if not re.fullmatch(_NUMBER, item)):
        raise ValueError(f"{item!r} is not a number; {_EXAMPLE}")
    numbers, variance = [float(item) for item in items], float(sill or 1)
    if model == "nugget":
        return Term(model, variance, 0.0)
    if model == "matern" and usual and len(numbers) in (1, 3, 6):
        numbers.append(usual)
    smoothness = numbers.pop() if model == "matern" and numbers else 0.5
    if len(numbers) not in (1, 3, 6):
        more = ", each followed by the smoothness" if model == "matern" else ""
        raise ValueError(
            f"{word} takes (range), (range, angle, ratio) or (range, 3 angles, 2 ratios){more}, "
            f"not {len(items)} numbers; decimals take a point"
        )
    split = 1 + len(numbers) // 2
    angles, ratios = tuple(numbers[1:split]), tuple(numbers[split:])
    return Term(model, variance, numbers[0], angles, ratios, smoothness)


def from_sippi(term: Term, dimensions: int) -> Term:
    """Return the term that is what SIPPI makes of the same numbers in so many `dimensions`."""
    if term.model == "matern":  # whose argument is the lag over the range
        term = replace(term, range=term.range * matern_scale(term.smoothness))
    if not term.angles or dimensions == 2:
        return replace(term, angles=term.angles[:1], ratios=term.ratios[:1])
    if len(term.angles) == 1:
        return replace(term, angles=(*term.angles, 0.0, 0.0), ratios=(*term.ratios, 1.0))
    from scipy.spatial.transform import Rotation

    # SIPPI turns a lag about z, then y, then x. The main axis is then y, and the steep one z.
    _, main, steep = Rotation.from_euler("zyx", term.angles, degrees=True).as_matrix()
    azimuth = np.arctan2(main[0], main[1])
    level = np.array([-np.cos(azimuth), np.sin(azimuth), 0])
    roll = np.arctan2(-steep @ level, steep @ np.cross(main, level))
    angles = np.degrees([azimuth, np.arctan2(main[2], np.hypot(*main[:2])), roll])
    return replace(term, angles=tuple((angles.round(9) + 0.0).tolist()))
