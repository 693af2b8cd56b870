"""Running a plug-in optimizer, so that a mistake of its own is reported under its name."""

from collections.abc import Iterator

import numpy as np

from calibration.optimizers.base import Minimisation, Optimizer
from rtbci.data import Floats
from rtbci.errors import ExtensionError
from rtbci.plugins.discovery import Plugin, blaming


def load_optimizer(plugin: Plugin) -> type[Optimizer]:
    kind = plugin.load()
    if not (isinstance(kind, type) and issubclass(kind, Optimizer)):
        raise ExtensionError(f"The {plugin} is not a subclass of calibration.Optimizer.")
    if kind.__abstractmethods__:
        raise ExtensionError(f"The {plugin} lacks the method steps(run).")
    return kind


class _CostError(BaseException):
    """Carries an error of the cost past the plug-in, which is not to blame and must not hide it."""


class Supervised(Optimizer):
    """Takes the steps of `inner`, and checks each of them."""

    inner: Optimizer
    subject: str

    def steps(self, run: Minimisation) -> Iterator[None]:
        objective, done = run.objective, 0

        def checked(positions: Floats) -> Floats:
            self._check_positions(positions := np.asarray(positions, dtype=np.float64), run)
            try:
                return objective(positions)
            except Exception as error:
                raise _CostError(error) from error

        run.objective = checked
        try:
            with blaming(self.subject):
                for done, _ in enumerate(self.inner.steps(run), 1):
                    self._check_step(done, run)
                    yield
        except _CostError as carrier:
            raise carrier.args[0] from None
        finally:
            run.objective = objective
        self._check_step(done, run)
        # One that has converged may stop early. Its curve is level from there on.
        yield from [None] * (run.iterations - done)

    def _check_positions(self, positions: Floats, run: Minimisation) -> None:
        if positions.shape[1:] != (run.dimensions,) or not len(positions):
            raise ExtensionError(
                f"The {self.subject} evaluated positions of the shape {positions.shape}, and "
                f"(members, {run.dimensions}) was expected."
            )
        if not np.isfinite(positions).all():
            raise ExtensionError(f"The {self.subject} evaluated a position that is not finite.")

    def _check_step(self, done: int, run: Minimisation) -> None:
        if done > run.iterations:
            raise ExtensionError(
                f"The {self.subject} yields more often than once for each of the "
                f"{run.iterations} iterations."
            )
        if not np.isfinite(run.best_cost) or np.shape(run.best) != (run.dimensions,):
            raise ExtensionError(
                f"The {self.subject} has no best position after an iteration. It must call "
                "run.evaluate(positions) before it yields."
            )
