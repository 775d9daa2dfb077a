import numpy as np
import pytest
from scipy.stats import sem

from repflow.stats import mean_and_error


@pytest.mark.filterwarnings("error")
def test_means_and_errors_leave_out_what_is_not_known():
    values = np.random.default_rng(0).normal(1e6, 1, (6, 4))
    values[:2, 1], values[1:, 2], values[:, 3] = np.nan, np.nan, np.nan
    means = [values[:, 0].mean(), values[2:, 1].mean(), values[0, 2], np.nan]
    errors = [sem(values[:, 0]), sem(values[2:, 1]), np.nan, np.nan]
    np.testing.assert_allclose(mean_and_error(values), [means, errors])
    np.testing.assert_allclose(mean_and_error(values.T.tolist(), axis=1), [means, errors])
    assert np.isnan(mean_and_error([])).all()
