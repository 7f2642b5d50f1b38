"""The matrices that describe a model, and how a model shows itself."""

from __future__ import annotations

from symrel import saving
from symrel.algebra.field import ONE, ZERO, T, total
from symrel.algebra.functions import INFINITY
from symrel.declarations import State
from symrel.errors import LimitError, ModelError
from symrel.explanations import kinds, structure
from symrel.formula.derivation import Derivation
from symrel.formula.duration import read_time
from symrel.formula.formula import Formula
from symrel.formula.quantities import Quantity
from symrel.models.base import measure
from symrel.models.reward_tables import RewardTables
from symrel.models.state_space import set_name
from symrel.models.validation import StateSelection

_MOST_DENSE_STATES = 5000  # 25 million entries
_MOST_STATES_SHOWN = 12  # in Jupyter, of each set and as the rows of a matrix
_MOST_TERMS_SHOWN = 300  # of that matrix


class Structure(RewardTables):
    """The generator and the kernels, in blocks."""

    def _block(self, states: StateSelection) -> list[int]:
        """The positions of some states. The name of a set comes before a state's own name."""
        if name := set_name(states):
            return self._system.states(name)
        return self._select(states, "a block is 'U', 'C', 'D', 'W', 'F' or a list of states")

    @measure
    def generator(self, a: StateSelection = None, b: StateSelection = None) -> Formula:
        """The matrix Q of transition rates, or its block Q_ab from the states a to the states b.

        The diagonal of Q holds minus the total rate out of each state.

        Parameters
        ----------
        a : str or list of states, optional
            The rows: "U", "C", "D", "W" (U and C), "F" (D and C), or a list of states. By default
            all.
        b : str or list of states, optional
            The columns; by default as the rows.

        Returns
        -------
        Formula
            A matrix, whose row is the origin.

        Raises
        ------
        ModelError
            If the model is not Markov, or a state is unknown.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.generator(), unit.generator("U", "D")
        (Matrix([[-lambda, lambda], [mu, -mu]]), Matrix([[lambda]]))
        """
        chain = self._plain
        chain.require_markov()
        rows = chain.process.nodes if a is None else self._block(a)
        block = chain.block(rows, rows if b is None else self._block(b))
        letters = (set_name(a) or "a") + (set_name(b or a) or "b")
        step = structure.generator("" if a is None and b is None else letters, block)
        return Formula(block, self._scope, Derivation([step]))

    @measure
    def kernel(self, a: StateSelection = None, b: StateSelection = None) -> Formula:
        """The kernel G*_ab(s): how long a stay in the states a lasts, and where in b it ends.

        Entry (i, j) is the Laplace transform of the length of a stay that begins in i, times the
        probability that it ends in j. With no arguments, it describes one jump between any states.

        Parameters
        ----------
        a : str or list of states, optional
            Where the stay is: "U", "C", "D", "W" (U and C), "F" (D and C), or a list of states.
        b : str or list of states, optional
            Where it ends. Give both sets, or neither.

        Returns
        -------
        Formula
            A matrix in s.

        Raises
        ------
        ModelError
            If only one set is given, the sets overlap, or sets are given for a k-out-of-n model
            whose repair time is not phase-type.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.kernel("U", "D")
        Matrix([[lambda/(lambda + s)]])
        """
        system = self._plain
        if a is None and b is None:
            kernel = system.kernel()
            return Formula(kernel, self._scope, Derivation([structure.kernel(kernel)]))
        if a is None or b is None:
            raise ModelError("kernel takes two sets, as in kernel('U', 'D'), or none")
        system.require_set_kernels()
        rows, columns = self._block(a), self._block(b)
        if shared := set(rows).intersection(columns):
            raise ModelError(
                f"a stay in one set ends in another, but {self.states[min(shared)]!r} is in both"
            )
        kernel = self._results.set_kernel(rows, columns)
        step = structure.set_kernel(system, set_name(a) or "a", set_name(b) or "b", kernel)
        return Formula(kernel, self._scope, Derivation([step]))

    @measure
    def embedded_chain(self) -> Formula:
        """The probability that the next jump from each state leads to each other one.

        A state with no way out jumps to itself. Periodic maintenance is left out, and for a
        `KOutOfN` with a general repair time, a jump is a whole repair.

        Returns
        -------
        Formula
            A square matrix, whose row is the origin.

        Raises
        ------
        LimitError
            If the model has more than 5,000 states.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Markov({(0, 1): 1, (0, 2): 3}, down=[2]).embedded_chain()
        Matrix([[0, 1/4, 3/4], [0, 1, 0], [0, 0, 1]])
        """
        if len(self.states) > _MOST_DENSE_STATES:
            raise LimitError(
                f"the embedded chain is past the limit of {_MOST_DENSE_STATES:,} "
                "states; generator(a, b) gives the rates between some"
            )
        limit = self._plain.process.at_zero
        chain = [[ZERO] * len(limit.flows) for _ in limit.nodes]
        for i, row in enumerate(limit.flows):
            outflow = total(row.values())
            for j, flow in row.items():
                chain[i][j] = flow / outflow
            if not row:
                chain[i][i] = ONE
        return Formula(chain, self._scope, Derivation([structure.embedded_chain(chain)]))

    @measure
    def mean_sojourns(self) -> Formula:
        """The mean time that the system stays in each state, for the jumps of `embedded_chain`.

        Returns
        -------
        Formula
            A matrix of one column; ``oo`` for a state with no way out.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.SemiMarkov({(0, 1): sr.Uniform(0, "b"), (1, 0): "mu"}, down=[1]).mean_sojourns()
        Matrix([[b/2], [1/mu]])
        """
        limit = self._plain.process.at_zero
        means = [
            [sojourn / total(row.values()) if row else INFINITY]
            for row, sojourn in zip(limit.flows, limit.sojourns)
        ]
        return Formula(means, self._scope, Derivation([structure.mean_sojourns(means)]))

    @measure
    def stay(self, a: StateSelection, t: Quantity = "t") -> Formula:
        """The probability of being in each state of a set at t, without having left the set.

        This is exp(Q_aa t), whose row is the state at time 0.

        Parameters
        ----------
        a : str or list of states
            "U", "C", "D", "W" (U and C), "F" (D and C), or a list of states.
        t : quantity, optional
            The time: the symbol t by default, a number or an expression, or ``oo`` for the long
            run.

        Returns
        -------
        Formula
            A square matrix over the set.

        Raises
        ------
        ModelError
            If the model is not Markov, or a state is unknown.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.stay("D")
        Matrix([[exp(-mu*t)]])
        """
        scope, states = self._scope.joined(), self._block(a)
        time = read_time(scope, t)
        transform, value = self._results.stay(states, T if time is None else time)
        steps = Derivation(structure.stay(set_name(a) or "a", transform, value))
        result = Formula(value, scope, steps, probability=True)
        return result.subs(t=t) if time is None else result

    @measure
    def long_sojourn(self) -> Formula:
        """The transform L*_DD(s) of a stay in the down states that outlasts the threshold tau.

        It is exp(-(sI - Q_DD) tau), averaged over tau if that is random. At s = 0, entry (i, j) is
        the probability that a stay that begins in i still goes on, in j, after tau.

        Returns
        -------
        Formula
            A square matrix over D, in s.

        Raises
        ------
        ModelError
            If the model has no threshold.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.neglect_failures("tau").long_sojourn()
        Matrix([[exp(-tau*(mu + s))]])
        """
        long = self._results.long_sojourn()
        return Formula(long, self._scope, Derivation(kinds.sojourns(self._system)[:1]))

    @measure
    def short_sojourn(self) -> Formula:
        """The counterpart of `long_sojourn` for stays that end within the threshold.

        It is S*_DD(s) = I - L*_DD(s). Its product with ``kernel("D", "U")`` is the kernel of the
        short stays that end in an up state.

        Returns
        -------
        Formula
            A square matrix over D, in s.

        Raises
        ------
        ModelError
            If the model has no threshold.

        Examples
        --------
        >>> import symrel as sr
        >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
        >>> unit.neglect_failures("tau").short_sojourn()
        Matrix([[1 - exp(-tau*(mu + s))]])
        """
        short = self._results.short_sojourn()
        return Formula(short, self._scope, Derivation(kinds.sojourns(self._system)))

    def _listed_chain(self) -> saving.ListedChain | None:
        if not (system := self._system).is_markov:
            return None
        process, sets = system.process, system.sets
        labels = {name: self._selector.label(name) for name in self._annotations.labels}
        return saving.ListedChain(
            self.states,
            process.flows,
            process.start,
            sets["D"],
            sets["C"],
            self._names,
            labels,
            self._listed_rewards(),
        )

    def _groups(self) -> dict[str, tuple[State, ...]]:
        """The sets that have states, if the model lists its states anyway."""
        if not self._lists_states:
            return {}
        groups = {"up": self.up, "changeable": self.changeable, "down": self.down}
        return {name: states for name, states in groups.items() if states}

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(states)} {name}" for name, states in self._groups().items())
        kind = self._kind()
        heading = f"{kind}{',' * (',' in kind)} with states {counts}" if counts else kind
        return f"<{heading}; parameters: {', '.join(self.parameters) or 'none'}>"

    def _repr_markdown_(self) -> str:
        lines = [f"**{self._kind()}**", ""]
        lines += [f"- {name}: {_as_code(states)}" for name, states in self._groups().items()]
        if self._lists_states and len(self.states) <= _MOST_STATES_SHOWN:
            markov = self._plain.is_markov
            matrix = self.generator() if markov else self.kernel()
            if matrix._size < _MOST_TERMS_SHOWN:
                lines += ["", f"$${'Q' if markov else 'K^{*}(s)'} = {matrix.latex()}$$"]
        return "\n".join(lines)


def _as_code(states: tuple[State, ...]) -> str:
    """The first states in Markdown, such that no label is read as markup."""
    labels = (str(x).replace("`", "'").replace("\n", " ") for x in states[:_MOST_STATES_SHOWN])
    shown = ", ".join(f"`{label}`" for label in labels)
    return shown + (f", ... ({len(states)} states)" if len(states) > _MOST_STATES_SHOWN else "")
