"""Released functions of the positional audit that mix reading, computing and drawing."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from repflow.analyses import positional_simulations as analysis
from repflow.arrays import Array
from repflow.io.frames import read_frame
from repflow.io.positional import measures_in
from repflow.positional.audit import Summary
from repflow.positional.mechanisms import Interference
from repflow.positional.simulations import BETAS
from repflow.positional.verdict import Measured
from repflow.report.positional import Curves, lag_curves
from repflow.report.positional_examples import Examples
from repflow.report.positional_simulations import ConfoundsSection

Values = Mapping[str, Array]


def read_measures(path: Path) -> dict[str, dict[str, Measured]]:
    """By ROI and measure."""
    return measures_in(read_frame(path))


def read_lag_curves(path: Path, column: str) -> Curves:
    """By ROI and kind of pair, each subject's mean of a similarity table's column at each lag."""
    return lag_curves(read_frame(path), column)


class SimulationsSection(ConfoundsSection):
    def add_scenarios(self, results: Mapping[str, Values], noise: float, seed: int) -> None:
        examples = Examples(*analysis.example_tables(noise, seed))
        self.draw_examples(examples, analysis.repeats_table(results["adaptation"]), self.data)
        keyed = {("scenario", name, None): values for name, values in results.items()}
        self.draw_scenarios(analysis.means_table(keyed))

    def add_interference(
        self, sweeps: Mapping[Interference, Sequence[Values]], lags: Summary, lag_table: Path
    ) -> None:
        keyed = {
            ("sweep", str(kind), beta): values
            for kind, sweep in sweeps.items()
            for beta, values in zip(BETAS[kind], sweep, strict=True)
        }
        self.draw_interference(analysis.means_table(keyed), *analysis.lag_tables(lags), lag_table)
