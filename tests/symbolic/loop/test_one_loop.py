"""On random linear loops, `connect`, `simulate` and `margins` agree with matrix theory.

Each loop is written twice: as models that are wired by name, and as matrices that are wired by
position. The names clash on purpose.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from linear_models import same_roots
from scipy.linalg import block_diag, expm

from symloop.analysis import linearize, margins
from symloop.experiments import simulate
from symloop.symbolic import Loop, Model, ModelError, connect

STEP, TICKS = 0.2, 4  # the sample time, and the parts of it that delays are multiples of

pytestmark = pytest.mark.filterwarnings("ignore:the sample time of")


@dataclass
class Block:
    """`reads` has, for each input, the block and the row that feed it; None is the reference."""

    name: str
    states: list[str]
    reads: dict[str, tuple[int, int] | None]
    outputs: list[str]
    matrix: np.ndarray  # [[A, B], [C, D]]

    def split(self):
        size = len(self.states)
        return [part for rows in np.vsplit(self.matrix, [size]) for part in np.hsplit(rows, [size])]

    def model(self, *, as_disturbances=False):
        names = [*self.states, *self.reads]
        rows = [
            " + ".join(f"({entry})*{name}" for entry, name in zip(row, names, strict=True))
            for row in self.matrix
        ]
        # Every model has its own k and e. An output named like a state is that state.
        outputs = {
            name: name if name in self.states else row
            for name, row in zip(self.outputs, rows[len(self.states) :], strict=True)
        }
        return Model(
            self.name,
            parameters={"k": len(self.name)},
            states=dict.fromkeys(self.states, 0),
            definitions={"e": f"k*({rows[0]})/{len(self.name)}"},
            dynamics=dict(zip(self.states, ["e", *rows[1:]], strict=False)),
            outputs={name: row for name, row in outputs.items() if name != "z"},
            **{"disturbances" if as_disturbances else "inputs": dict.fromkeys(self.reads, 0)},
        )


def random_blocks(draw, *, feedthrough):
    def numbers(*shape):
        return draw.uniform(-1, 1, shape).round(2)

    plant = Block("plant", ["a", "b"], {}, ["y", "w", "a"], numbers(5, 4))
    plant.matrix[:2, :2] -= np.eye(2)
    plant.matrix[2:4, 2:] *= 0.6 * feedthrough
    plant.matrix[4] = [1, 0, 0, 0]
    blocks, seen = [plant], {"y": (0, 0), "w": (0, 1), "a": (0, 2)}
    if draw.random() < 0.6:  # a filter whose state is read, though it is no output
        blocks.append(
            Block("filter", ["z"], {"y": seen.pop("y")}, ["z"], np.array([[-3, 3], [1, 0]]))
        )
        seen["z"] = (1, 0)
    if draw.random() < 0.6:  # an observer that knows the command, and stands in for a state
        matrix = np.vstack([numbers(3) - np.array([2, 0, 0]), [1, 0, 0]])
        reads = {"w": seen["w"], "u": (len(blocks) + 1, 0)}
        blocks.append(Block("observer", ["a"], reads, ["a"], matrix))
        seen["a"] = (len(blocks) - 1, 0)
    blocks.append(Block("law", ["b"], seen | {"r": None}, ["u", "v"], 0.7 * numbers(3, 5)))
    plant.reads = {"u": (len(blocks) - 1, 0), "v": (len(blocks) - 1, 1)}
    return blocks


class Theory:
    """All blocks side by side, with inputs = wiring @ outputs + reference."""

    def __init__(self, blocks, delays):
        self.A, self.B, self.C, self.D = (
            block_diag(*parts) for parts in zip(*(block.split() for block in blocks), strict=True)
        )
        starts = np.cumsum([0, *(len(block.outputs) for block in blocks)])
        sources = [source for block in blocks for source in block.reads.values()]
        self.reference = np.array([source is None for source in sources], dtype=float)
        self.wiring = np.zeros(self.D.T.shape)
        for row, source in enumerate(sources):
            if source:
                self.wiring[row, starts[source[0]] + source[1]] = 1
        self.delays = np.array(
            [
                delays.get(name, 0) * ((name in "uv") == (block is blocks[0]))
                for block in blocks
                for name in block.reads
            ]
        )

    def closed(self, s=0):
        """The matrices of the closed loop, with each delay as its gain at s."""
        wiring = self.wiring * np.exp(-s * self.delays)[:, None]
        inputs = np.linalg.inv(np.eye(len(wiring)) - wiring @ self.D)
        return self.A + self.B @ inputs @ wiring @ self.C, self.B @ inputs @ self.reference

    def loop_gain(self, s):
        """At the plant's first input, with all other loops closed."""
        response = self.C @ np.linalg.solve(s * np.eye(len(self.A)) - self.A, self.B) + self.D
        around = np.exp(-s * self.delays)[:, None] * (self.wiring @ response)
        return 1 / np.linalg.inv(np.eye(len(around)) - around)[0, 0] - 1

    def sampled_response(self, samples):
        """The plant's states at each sample, in exact small steps; the laws use Euler's rule."""
        flow = expm(
            np.pad(np.hstack([self.A[:2, :2], self.B[:2, :2]]), ((0, 2), (0, 0))) * STEP / TICKS
        )
        lags = np.round(self.delays / STEP * TICKS).astype(int)
        x, outputs, inputs = np.zeros(len(self.A)), np.zeros(len(self.C)), self.reference.copy()
        past, found = [], []

        def read(rows):
            for row in rows:
                seen = (
                    outputs
                    if not lags[row]
                    else past[-lags[row]]
                    if lags[row] <= len(past)
                    else 0 * outputs
                )
                inputs[row] = self.wiring[row] @ seen + self.reference[row]

        for tick in range(samples * TICKS):
            read(np.flatnonzero(lags[:2]))
            outputs[:3] = (self.C @ x + self.D @ inputs)[:3]  # before the hold moves
            if tick % TICKS == 0:
                for _ in range(3):  # each law has the new outputs of the others
                    read(range(2, len(inputs)))
                    outputs[3:] = (self.C @ x + self.D @ inputs)[3:]
                found.append(x[:2].copy())
                x[2:] += STEP * (self.A @ x + self.B @ inputs)[2:]
            read(range(2))
            outputs[:3] = (self.C @ x + self.D @ inputs)[:3]
            past.append(outputs.copy())
            x[:2] = flow[:2] @ np.concatenate([x[:2], inputs[:2]])
        return np.array(found)


def random_loop(seed, *, delayed=False, **options):
    draw = np.random.default_rng(seed)
    blocks = random_blocks(draw, feedthrough=seed % 2)
    names = sorted({name for block in blocks for name in block.reads} - {"r"})
    chosen = draw.choice(names, 3, replace=False).tolist() if delayed else []
    delays = {name: STEP / TICKS * int(draw.integers(1, 7)) for name in chosen}
    laws = [block.model(as_disturbances=draw.random() < 0.5) for block in blocks[1:]]
    laws = [laws[index] for index in draw.permutation(len(laws))]
    loop = Loop(blocks[0].model(), laws, values={"r": 1}, delay=delays, **options)
    return loop, Theory(blocks, delays)


def states_of(run):
    return np.column_stack([run["a"], run["b"]])


def assert_same_equilibrium(result, theory):
    A, B = theory.closed()
    assert [result.point["a"], result.point["b"]] == pytest.approx(np.linalg.solve(-A, B)[:2])


@pytest.mark.parametrize("seed", range(6))
def test_continuous_loops(seed):
    loop, theory = random_loop(seed)
    A, B = theory.closed()
    response = expm(2 * np.pad(np.column_stack([A, B]), ((0, 1), (0, 0))))[:2, -1]
    closed, result = connect(loop), margins(loop)
    for subject in (loop, closed):
        run = simulate(subject, until=2, times=2, method="cvodes")
        assert states_of(run)[-1] == pytest.approx(response, abs=1e-6)
    assert same_roots(linearize(closed).poles, np.linalg.eigvals(A))
    assert same_roots(result.poles, np.linalg.eigvals(A))
    assert_same_equilibrium(result, theory)


@pytest.mark.parametrize("seed", range(100, 102))
def test_delayed_loops(seed):
    loop, theory = random_loop(seed, delayed=True)
    with pytest.raises(ModelError, match="cannot hold the delay on"):
        connect(loop)

    result = margins(loop)
    assert_same_equilibrium(result, theory)
    pole = result.poles[0]
    assert abs(np.linalg.eigvals(theory.closed(pole)[0]) - pole).min() < 1e-5

    frequencies, gains = result.curves["u"]
    for frequency, gain in list(zip(frequencies, gains, strict=True))[::97]:
        assert gain == pytest.approx(theory.loop_gain(1j * frequency), rel=1e-6, abs=1e-9)

    s = 3 + max(pole.real, 0)  # the Laplace transform of the step response, at this s
    A, B = theory.closed(s)
    run = simulate(loop, until=6, times=3001)
    transform = np.exp(-s * run.time) @ states_of(run) * run.time[1]
    assert transform == pytest.approx(np.linalg.solve(s * np.eye(len(A)) - A, B)[:2] / s, abs=1e-6)


@pytest.mark.parametrize("seed", range(200, 206))
def test_sampled_loops(seed):
    loop, theory = random_loop(seed, delayed=seed % 4 > 0, sample_time=STEP, discretization="euler")
    with pytest.raises(ModelError, match=r"cannot hold the delay|cannot be one model"):
        connect(loop)

    response = theory.sampled_response(25)
    run = simulate(loop, until=9 * STEP, times=10, method="cvodes")
    assert states_of(run) == pytest.approx(response[:10], abs=1e-6)

    result = margins(loop)
    assert_same_equilibrium(result, theory)
    # By the Cayley-Hamilton theorem, the poles and the step's own annihilate the response.
    polynomial = np.poly([*result.poles, 1]).real
    assert np.convolve(response[:, 0], polynomial, "valid") == pytest.approx(0, abs=1e-9)
