"""A filter bank as JSON, for people to keep, edit and pass to the encoder."""

import dataclasses
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wpq.atomic import atomic_write
from wpq.filters.bank import KINDS, ConvolutionBank, FilterBank, bank_of, check_bank

__all__ = ["from_document", "load", "save", "to_document"]

_KINDS: dict[str, Any] = {kind.kind: kind for kind in KINDS}
_MAX_FILE_BYTES = 1 << 16


def to_document(bank: FilterBank) -> dict[str, Any]:
    """The bank as plain data that `json.dumps` takes."""
    check_bank(bank)
    document: dict[str, Any] = {"kind": bank.kind}
    for field in dataclasses.fields(bank):
        value = getattr(bank, field.name)
        if isinstance(value, FilterBank):
            value = to_document(value)
        elif isinstance(value, tuple):
            value = [float(str(np.float32(number))) for number in value]  # the fewest digits that give it back
        document[field.name] = value
    if isinstance(bank, ConvolutionBank):
        document["synthesis"] = "iir" if bank.recursive else "fir"
    return document


def from_document(document: Any) -> FilterBank:
    """The bank that plain data describes, or a ValueError that says what is wrong with it."""
    if not isinstance(document, Mapping):
        raise ValueError(f"a filter bank must be a JSON object, not {type(document).__name__}")
    fields = dict(document)
    kind = fields.pop("kind", None)
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ValueError(f"'kind' must be one of {', '.join(_KINDS)}, not {kind!r}")
    synthesis = fields.pop("synthesis", "fir") if kind == "convolution" else None
    _check_names(_KINDS[kind], fields)
    if kind == "directional":
        fields = {name: from_document(value) for name, value in fields.items()}
    if kind == "convolution":
        return _convolution(fields, synthesis)
    bank: FilterBank = _KINDS[kind](**fields)
    return bank


def save(bank: FilterBank, path: str | os.PathLike[str], *, replace: bool = True) -> None:
    """Write the bank to a JSON file."""
    with atomic_write(path, replace=replace) as file:
        file.write(json.dumps(to_document(bank), indent=2).encode() + b"\n")


def load(path: str | os.PathLike[str]) -> FilterBank:
    """Read a bank from a JSON file."""
    with Path(path).open("rb") as file:
        text = file.read(_MAX_FILE_BYTES + 1)
    try:
        if len(text) > _MAX_FILE_BYTES:
            raise ValueError("the file is too large to be a filter bank")
        return from_document(json.loads(text))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{os.fspath(path)}: a filter bank must be JSON ({error})") from None
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _check_names(kind: Any, given: Mapping[str, Any]) -> None:
    names = [field.name for field in dataclasses.fields(kind)]
    for name in given:
        if name not in names:
            raise ValueError(f"a {kind.kind} bank has no field {name!r}, only {', '.join(names)}")
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING and field.name not in given:
            raise ValueError(f"a {kind.kind} bank needs the field {field.name!r}")


def _convolution(fields: dict[str, Any], synthesis: Any) -> ConvolutionBank:
    """A mistyped tap usually leaves a bank that IIR filters could invert, so the document has to ask for those."""
    if synthesis not in ("fir", "iir"):
        raise ValueError(f"'synthesis' must be 'fir' or 'iir', not {synthesis!r}")
    taps = [fields["low"], fields.get("high", [])]
    if all(isinstance(own, list) and all(type(tap) is int and abs(tap) < 2**31 for tap in own) for own in taps):
        scaled = bank_of(*taps)
        fields = fields | {"low": scaled.low, "high": scaled.high}
    bank = ConvolutionBank(**fields)
    if synthesis == "fir" and bank.recursive:
        raise ValueError(
            f"the bank does not reconstruct with FIR synthesis: the error is {bank.finite_error:.2g}. "
            'Check the taps, or set "synthesis": "iir"'
        )
    return bank
