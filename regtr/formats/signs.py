"""The signs in a column's name that are part of its meaning: Z′ is not Z″, and −Im(Z) is not Im(Z)."""

import re

from regtr.formats.dataset import Dataset, Wanted

_PRIMES = re.compile(r"""(?<=[\w)])['’′´`"”″]+(?![^\W\d_])""")  # but not the apostrophe of "well's"
_MINUS = re.compile(r"\s*[-−–] ?(?=[^\W\d_]|[(|])(?!.*-$)")  # but not a rule, as in --x--
_IN_WORDS = re.compile(r"(?:^|[\W_])(?:minus|neg)", re.IGNORECASE)


def primes(name: str) -> int:
    return sum(1 + (mark in '"”″') for mark in "".join(_PRIMES.findall(name)))


def has_minus(name: str) -> bool:
    return bool(_MINUS.match(name))


def settle_signs(dataset: Dataset, wanted: Wanted) -> Dataset:
    """Give each column the sign under which it was asked for, and warn of a minus that may be overlooked."""
    for role, name in dataset.names.items():
        asked = wanted.get(role)
        asked = asked if isinstance(asked, str) and not asked.strip().isdigit() else None
        if asked and has_minus(asked) != has_minus(name) and role not in ("sigma", "minimum"):
            dataset.columns[role] = -dataset.columns[role]
            dataset.notes.append(f"Negated the column '{name}', since `data.{role}` asks for '{asked}'.")
        elif (has_minus(name) and (role == "imaginary" or not asked)) or (
            role == "imaginary" and _IN_WORDS.search(name)
        ):
            opposite = _MINUS.sub("", name, count=1) if has_minus(name) else f"-{name}"
            dataset.warnings.append(
                f"The name '{name}' has a minus sign, yet its values were taken as they stand for {role}. "
                f"To have them negated, set `data.{role}: {opposite}`."
            )
    return dataset
