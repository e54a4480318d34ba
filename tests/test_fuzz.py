"""Seeded mutations of everything that we parse: each gives a sound result or a clear error."""

import contextlib
import random
import sqlite3

import numpy as np
import pytest

import madscore as mc
from cases import DATA
from madscore._evaluation.programs.outputs import Layout
from madscore._problem.outcomes import Failure, is_success
from madscore._utils.text import decode, printable
from madscore.nomad._parameters import Parameters
from madscore.nomad._study import Study

pytestmark = pytest.mark.sanitized

FILES = {
    "p.txt": b"""DIMENSION 3\nBB_EXE "$cat $-u"\nBB_OUTPUT_TYPE OBJ PB EXTRA_O\nX0 x0.txt
X0 1 ( 0 1 2 )\nLOWER_BOUND low.txt\nUPPER_BOUND [ 5 5 - ]\nBB_INPUT_TYPE ( R Int R )
GRANULARITY 0 0.5\nFIXED_VARIABLE 2 1\nMAX_BB_EVAL 12\nMAX_TIME -1\nF_TARGET ( 0.5 )
INITIAL_FRAME_SIZE ( r0.1 1 - )\nDIRECTION_TYPE ORTHO 2N\nLH_SEARCH 2 0\nCACHE_FILE c.txt
DISPLAY_STATS BBE ( SOL ) %8.2fOBJ\nMAX_CONSECUTIVE_FAILED_ITERATIONS 4\n""",
    "x0.txt": b"1 2 3\n0.5 -1 2D0 # second\n",
    "low.txt": b"-5\n-5\n-inf\n",
    "c.txt": b"""CACHE_HITS 0\nBB_OUTPUT_TYPE OBJ PB EXTRA_O
( 0.5 2 1 ) BB_EVAL_OK ( 4.25 -1.5 text ) SURROGATE_EVAL_NOT_STARTED ( )
( 1.5 3 1 ) BB_EVAL_FAILED ( ) SURROGATE_EVAL_NOT_STARTED ( )\n""",
}
PIECES = [
    *b"( ) [ ] * - -1 0 1e400 -1e308 1e-320 nan inf -inf 0-9 r 1,5 1_0 1D+999".split(),
    *b"\" ' # $ % / .".split(),
    *[b"\n", b"\r", b"\t", b" ", b"\0", b"\xff\xfe", b"\xef\xbb\xbf", b"\x1b[2J", b"9" * 400],
    "²".encode(),
]


def mutate(rng, data):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end, piece = start + rng.choice([0, 0, 1, 1, 3, 20]), rng.choice(PIECES)
        words = data.split(b" ")
        words[rng.randrange(len(words))] = piece
        data = rng.choice(
            [
                data[:start] + piece + data[end:],
                data[:start] + data[end:],
                data[:end] + data[start:],
                data[:start] + rng.randbytes(1) + data[start + 1 :],
                b" ".join(words),
            ]
        )
    return data


@pytest.mark.parametrize("victim", FILES)
def test_nomad_s_files(victim, tmp_path):
    rng, accepted = random.Random(victim), 0
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    for _ in range(1000 if victim == "p.txt" else 250):
        (tmp_path / victim).write_bytes(mutate(rng, FILES[victim]))
        try:
            study = Study(Parameters.read(tmp_path / "p.txt"))
            assert study.program() and study.report() and study.evaluation()
        except (ValueError, OSError) as error:
            assert ".txt" in str(error)
            continue
        with contextlib.suppress(ValueError):  # such as bounds that hold no point of their grid
            points, variables = mc.Optimizer(**study.options).ask(), study.variables
            assert ((variables.lower <= points) & (points <= variables.upper)).all()
            accepted += 1
    assert accepted > 10


def test_a_program_s_output():
    rng, layout, accepted = random.Random(0), Layout("PB - OBJ EQPB"), 0
    for _ in range(3000):
        text = decode(mutate(rng, b"-1.5D+00 note 2e3 0\n0.25 x -7 1.0-120\n"))
        outcomes = layout.read(text, 2)
        assert len(outcomes) == 2
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                assert outcome.reason.isprintable()
            else:
                assert is_success(outcome.outputs)
                assert layout.convert(outcome.written.split()).outputs[0] == outcome.outputs[0]
                assert "\x1b" not in printable(outcome.written)
                accepted += 1
    assert accepted > 500


def test_a_labeled_report():
    outputs = {"f": {"kind": "OBJ", "label": "Cd"}, "c": {"regex": r"max s +(\S+)", "max": 1}}
    rng, layout, accepted = random.Random(0), Layout(outputs), 0
    for _ in range(3000):
        text = decode(mutate(rng, b'Cd = 7\n{"Cd":-1.5D+00,"Cl/Cd":3}\n max s   2e3 MPa\n'))
        outcome = layout.gather(lambda file, text=text: text)
        if isinstance(outcome, Failure):
            assert outcome.reason.isprintable()
        else:
            assert is_success(outcome.outputs)
            assert all(word in text for word in outcome.written.split())
            accepted += 1
    assert accepted > 500


def damaged_copies(rng, whole):
    for _ in range(250):
        data, start = bytearray(whole), rng.choice(np.flatnonzero(np.frombuffer(whole, np.uint8)))
        size = rng.choice([1, 1, 2, 8, 512])
        data[start : start + size] = rng.choice([rng.randbytes(size), bytes(size)])[
            : len(whole) - start
        ]
        yield data[: rng.randrange(len(data))] if rng.random() < 0.1 else data


@pytest.mark.parametrize("name", ["1", "2", "3", "3-inputs"])
def test_a_damaged_checkpoint(name, tmp_path):
    original, path, version = DATA / f"checkpoint-v{name}.db", tmp_path / "r.db", int(name[0])
    expected, refused = mc.read_checkpoint(original), 0
    for data in damaged_copies(random.Random(version), original.read_bytes()):
        path.write_bytes(data)
        try:
            history = mc.read_checkpoint(path)
        except (ValueError, OSError) as error:
            assert "the checkpoint" in str(error)
            refused += 1
            continue
        # Format 1 has no checksum on the order of its rows.
        order = (lambda h: np.lexsort(h.x.T)) if version == 1 else (lambda h: slice(None))
        for field in ("x", "f", "c") + ("iteration", "batch", "origin") * (version > 1):
            a, b = (getattr(h, field)[order(h)] for h in (history, expected))
            np.testing.assert_array_equal(a, b)
    assert refused > 100


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("value", ["NULL", "-7", "1.5", "'text'", "x'00'"])
def test_a_checkpoint_with_any_column_overwritten(version, value, tmp_path):
    """In a block, where the format has them."""
    original, path = DATA / f"checkpoint-v{version}.db", tmp_path / "r.db"
    columns = "number iteration opens_batch x outputs crc repeat origin began seconds worker note"
    row = "SELECT rowid FROM evaluations WHERE rowid > 1 ORDER BY number LIMIT 1"
    expected = mc.read_checkpoint(original).to_pandas()
    for column in columns.split():
        path.write_bytes(original.read_bytes())
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
            try:
                database.execute(f"UPDATE evaluations SET {column} = {value} WHERE rowid = ({row})")
            except sqlite3.IntegrityError:
                continue
        if version > 2 and (
            column in ("seconds", "worker") or (column, value) == ("began", "NULL")
        ):
            assert (
                mc.read_checkpoint(path).to_pandas().equals(expected)
            )  # a block has no use for it
            continue
        with pytest.raises(ValueError, match="is damaged"):
            mc.read_checkpoint(path)
