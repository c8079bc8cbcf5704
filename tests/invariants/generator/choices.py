"""Seeded choices, and the settings that differ between the four tables of one draw."""

import random
from dataclasses import dataclass


@dataclass
class Either:
    """A setting that differs between the stock and its model. None leaves the key out."""

    stock: object
    model: object


@dataclass
class ByNoise:
    """A setting that differs between nearly exact data and noisy data.

    The model of the exact data matches its stock and can recover it. An option that would spoil
    that, such as a gap in the only survey, goes on the noisy side.
    """

    exact: object
    noisy: object
    #: The power of the exact data's error to which the setting is in proportion.
    power: int = 0

    @property
    def sharper(self):
        """For data with a fifth of the error of the exact ones."""
        return self.exact * 0.2**self.power if self.power else self.exact


def in_stock(value):
    return Either(value, None)


def in_model(value):
    return Either(None, value)


def if_noisy(value):
    return ByNoise(None, value)


def resolved(table, side, noise):
    """The plain table of the "stock" or the "model", for "exact", "sharper" or "noisy" data."""
    if isinstance(table, Either | ByNoise):
        return resolved(getattr(table, side if isinstance(table, Either) else noise), side, noise)
    if isinstance(table, list):
        return [resolved(item, side, noise) for item in table]
    if not isinstance(table, dict):
        return table
    chosen = {str(key): resolved(value, side, noise) for key, value in table.items()}
    return {key: value for key, value in chosen.items() if value is not None}


class Dice(random.Random):
    def pick(self, *choices):
        return self.choice(choices)

    def chance(self, share):
        return self.random() < share

    def maybe(self, share, value):
        return value if self.chance(share) else None
