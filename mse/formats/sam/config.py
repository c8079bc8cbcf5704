"""SAM's configuration file: `$name` opens a setting, and its values follow."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import numpy as np

from mse.disk.text import NUMBER, read_text
from mse.errors import InputError

CONFIG = "model.cfg"
#: The settings that change the model unless they are zero or empty, and what each asks for.
_NOT_BUILT = {
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), "heavy-tailed errors"),
    "stockWeightModel": "a process for stock weights",
    "catchWeightModel": "a process for catch weights",
    "matureModel": "a process for maturity",
    "mortalityModel": "M fitted to its table",
    "logNMeanAssumption": "another centre for the errors in numbers",
    "initState": "a density for the first year",
}
_NO_ROWS = {"keyXtraSd": "extra variances", "keyVarLogP": "a process for partial catches"}
#: Settings that serve only those processes.
_UNUSED = {
    f"key{what}{part}"
    for what in ("StockWeight", "CatchWeight", "Mature", "Mortality")
    for part in ("Mean", "ObsVar")
}


@dataclass(frozen=True)
class Config:
    """The rows of words of each setting, and its line. One that is absent or empty has none."""

    source: str
    rows: dict[str, list[list[str]]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)

    def refuse(self, name: str, text: str) -> NoReturn:
        line = f", line {self.lines[name]}" if name in self.lines else ""
        raise InputError(f"{self.source}{line}: ${name}: {text}")

    def words(self, name: str) -> list[str]:
        self.asked.add(name)
        return [word for row in self.rows.get(name, ()) for word in row]

    def numbers(self, name: str) -> np.ndarray:
        """With -1 for NA."""
        for word in self.words(name):
            if word != "NA" and not (NUMBER.fullmatch(word) and abs(float(word)) < 1e6):
                self.refuse(name, f"'{word:.40}' is not a number. Correct it.")
        return np.array([-1.0 if word == "NA" else float(word) for word in self.words(name)])

    def whole(self, name: str) -> np.ndarray:
        values = self.numbers(name)
        if (values % 1).any():
            self.refuse(name, "give whole numbers.")
        return values.astype(int)

    def vector(self, name: str, default: np.ndarray | list[int]) -> np.ndarray:
        values = self.whole(name)
        if len(values) not in (0, len(default)):
            self.refuse(name, f"it has {len(values)} values. Give {len(default)}.")
        return values if len(values) else np.array(default, dtype=int)

    def choice(self, name: str, default: int, built: Collection[int]) -> int:
        value = int(self.vector(name, [default])[0])
        if value not in built:
            self.refuse(name, f"{value} cannot be honoured. Use {', '.join(map(str, built))}.")
        return value

    def matrix(self, name: str, default: np.ndarray) -> np.ndarray:
        """Keys in the shape of `default`. Like SAM, it passes over further columns."""
        values, (count, width) = self.whole(name), default.shape
        if not len(values):
            return default
        lengths = [len(row) for row in self.rows[name]]
        if len(lengths) == count and len(set(lengths)) == 1 and lengths[0] >= width:
            return values.reshape(count, -1)[:, :width]
        if len(values) != default.size or len(lengths) == count:
            self.refuse(name, f"give {count} rows of {width} keys, one row for each fleet or year.")
        return values.reshape(count, width)

    def check_built(self) -> None:
        """Refuse the settings that ask for another model."""
        for name, what in _NOT_BUILT.items():
            if (self.numbers(name) > 0).any():
                self.refuse(name, f"this asks for {what}, which cannot be honoured. Set it to 0.")
        for name, what in _NO_ROWS.items():
            if (self.numbers(name) >= 0).any():
                self.refuse(name, f"this asks for {what}, which cannot be honoured. Empty it.")
        if other := set(self.words("obsLikelihoodFlag")) - {"LN"}:
            self.refuse("obsLikelihoodFlag", f'"{min(other):.20}" cannot be honoured. Use "LN".')

    def unknown(self) -> list[str]:
        """The settings that hold something, and that nobody has asked for."""
        return [
            name for name, rows in self.rows.items() if rows and name not in self.asked | _UNUSED
        ]


def read_config(path: Path, notes: list[str]) -> Config:
    config, name = Config(str(path)), None
    for number, line in enumerate(read_text(path, notes).split("\n"), 1):
        words = line.partition("#")[0].replace('"', " ").split()
        if words and words[0].startswith("$"):
            name = words.pop(0)[1:]
            if name in config.rows:
                config.refuse(name, f"it is given again in line {number}. Remove one.")
            config.rows[name], config.lines[name] = [], number
        if words and name is None:
            raise InputError(
                f"{path}, line {number}: values come before any setting. Start with a line such "
                "as $minAge, as SAM's saveConf writes."
            )
        if words and name is not None:
            config.rows[name].append(words)
    if not config.rows:
        raise InputError(f"{path}: it holds no setting. Add them, or move the file away.")
    config.check_built()
    return config
