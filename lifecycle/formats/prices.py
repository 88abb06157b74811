"""The file that a tariff names under `prices`: market prices, or an OpenEI rate record."""

from pathlib import Path

from lifecycle.scenario.tariff import Tariff


def read_tariff(tariff: Tariff, folder: Path = Path()) -> Tariff:
    """The tariff with its price file read into it. A relative name is taken from `folder`."""
    if not isinstance(tariff.prices, str):
        return tariff
    from lifecycle.errors import InputError

    raise InputError("Price files cannot be read yet.")
