"""Telling what kind of file something is, by its name and its first bytes."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from ..model.errors import InputError
from .hdf5.opening import HDF5_SUFFIXES, has_hdf5_signature
from .io.text import model_suffix, plain_suffix, text_head

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".ods")
SHEET_LINES = (1 << 20) - 1  # below the header
_ZIP_MARK = b"PK\x03\x04"
_KINDS = {".mps": "model", ".lp": "model", ".npz": "npz", ".mat": "mat"}

_AS_TABLE, _AS_MODEL = "save the table as CSV or Parquet", "have its tool write the model as MPS or LP"
# What people bring that packlp does not read: its name, the cure, its suffixes and its first bytes.
_OTHER_KINDS: list[tuple[str, str, str, tuple[bytes, ...]]] = [
    (
        "an old or encrypted Excel workbook",
        "save it as .xlsx, without a password",
        "",
        (b"\xd0\xcf\x11\xe0",),
    ),
    ("a binary Excel workbook", "save it as .xlsx", ".xlsb", ()),
    ("a Numbers document", "export it as .xlsx", ".numbers", ()),
    ("a Word document", _AS_TABLE, ".docx .odt .rtf", (b"{\\rtf",)),
    ("a PDF document", _AS_TABLE, ".pdf", (b"%PDF-",)),
    ("a picture", _AS_TABLE, ".png .jpg .jpeg", (b"\x89PNG", b"\xff\xd8\xff")),
    ("JSON", _AS_TABLE, ".json .jsonl .ndjson .ipynb", (b'{"', b'[{"', b"{\n", b"[\n")),
    ("XML or HTML", _AS_TABLE, ".xml .html .htm .fods", (b"<?xml", b"<html", b"<!DOCTYPE", b"<table")),
    ("YAML", _AS_TABLE, ".yaml .yml", ()),
    ("an Arrow or Feather file", _AS_TABLE, ".arrow .feather .ipc", (b"ARROW1", b"FEA1")),
    ("an ORC file", _AS_TABLE, ".orc", ()),
    ("an Avro file", _AS_TABLE, ".avro", (b"Obj\x01",)),
    ("an SQLite or DuckDB database", _AS_TABLE, ".sqlite .duckdb .db", (b"SQLite format 3\0",)),
    ("a Python pickle", _AS_TABLE, ".pkl .pickle", (b"\x80\x04\x95", b"\x80\x05\x95")),
    ("an R data file", _AS_TABLE, ".rds .rda .rdata", ()),
    ("a Stata, SPSS or SAS file", _AS_TABLE, ".dta .sav .sas7bdat", (b"<stata_dta>", b"$FL2")),
    ("a single NumPy array", "save c, A and b together with numpy.savez", ".npy", (b"\x93NUMPY",)),
    ("a Matrix Market file", "save c, A and b together as .npz or .mat", ".mtx", (b"%%MatrixMarket",)),
    ("an AMPL, GAMS or Zimpl model", _AS_MODEL, ".nl .mod .gms .zpl", ()),
    ("a Python program", _AS_MODEL, ".py", ()),
    (
        "compressed with Zstandard or LZ4",
        "unpack it",
        ".zst .lz4",
        (b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18"),
    ),
    ("a zip, tar or 7z archive", "unpack it", ".zip .tar .tgz .7z", (_ZIP_MARK, b"7z\xbc\xaf")),
]
_TITLED_KNAPSACK = re.compile(r"(?im)^\s*(\++|problem\s+\S+)\s*$")
_HEADER = re.compile(r"(?m)^.*[^\W\d]{2}.*$")


def first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path}: it is not a regular file; packlp reads its input more than once")
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(f"{path}: {os.strerror(error.errno or 0)}") from None


def is_parquet(path: Path) -> bool:
    """Hive's files have no suffix."""
    return first_bytes(path).startswith(b"PAR1\x15") or plain_suffix(path) == ".parquet"


def is_workbook(path: Path) -> bool:
    if not first_bytes(path).startswith(_ZIP_MARK):
        return False
    import zipfile

    # Damage draws errors of every type from zipfile.
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return True
    return plain_suffix(path) in WORKBOOK_SUFFIXES


def refuse_other_kinds(path: Path) -> None:
    suffix, head = plain_suffix(path), first_bytes(path)
    known = [kind for kind in _OTHER_KINDS if suffix in kind[2].split()]
    for name, cure, _, _ in known or [kind for kind in _OTHER_KINDS if head.startswith(kind[3])]:
        raise InputError(f"{path}: this is {name}, which packlp does not read; {cure}")


def kind_of_file(path: Path, *, has_table_options: bool) -> str:
    """`hdf5`, `model`, `npz`, `mat`, `table` or `orlib`."""
    suffix = plain_suffix(path)
    first_bytes(path)  # refuses what cannot be read
    if suffix in _KINDS:
        return _KINDS[suffix]
    if has_hdf5_signature(path) or suffix in HDF5_SUFFIXES:
        return "hdf5"
    if suffix in (*TABLE_SUFFIXES, *WORKBOOK_SUFFIXES) or is_parquet(path) or is_workbook(path):
        return "table"
    if model_suffix(path):
        return "model"
    if has_table_options:
        return "table"
    refuse_other_kinds(path)
    return "table" if _opens_like_a_table(text_head(path)) else "orlib"


def _opens_like_a_table(text: str) -> bool:
    """With words and delimiters, neither of which stand among the numbers of a knapsack file."""
    lines = [line for line in text.splitlines() if line.strip()][:10]
    is_split = any(sum(mark in line for line in lines) > max(len(lines) - 3, 1) for mark in ",;\t|")
    return is_split and bool(_HEADER.search("\n".join(lines))) and not _TITLED_KNAPSACK.search(text)
