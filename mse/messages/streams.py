"""Random numbers keyed by seed, replicate, process and year.

No draw depends on any other, so procedures, workers and replicates can be added freely, and every
procedure and truth meets the same errors.
"""

import hashlib
from typing import Any

import numpy as np


class Streams:
    def __init__(self, seed: int, replicate: int) -> None:
        self._prefix = f"{seed}/{replicate}/"
        self._bits = np.random.Philox(0)
        self._generator = np.random.Generator(self._bits)
        self._fresh: Any = self._bits.state
        self._keys: dict[str, list[int]] = {}
        self._fresh["buffer"] = self._fresh["buffer"].tolist()

    def generator(self, process: str, year: int = 0) -> np.random.Generator:
        """The stream of one process in one year. It is valid until the next call."""
        if (key := self._keys.get(process)) is None:
            digest = hashlib.blake2b((self._prefix + process).encode(), digest_size=16).digest()
            key = self._keys[process] = np.frombuffer(digest, dtype="<u8").tolist()
        self._fresh["state"] = {"counter": [0, 0, int(year) % 2**64, 0], "key": key}
        self._bits.state = self._fresh
        return self._generator

    def normals(self, process: str, years: np.ndarray) -> np.ndarray:
        """One standard normal for each of a run of years, drawn a century at a time."""
        first, last = int(years[0]), int(years[-1])
        centuries = range(first // 100, last // 100 + 1)
        draws = [self.generator(process, century).standard_normal(100) for century in centuries]
        return np.concatenate(draws)[first % 100 :][: len(years)]
