"""Figini's four regressors. The paper gives no settings, so these are from the authors' code.

Equation 12 has no constant, but their code has, and so have these. Their SVR sees unscaled inputs, among which PTT in
seconds hardly counts: that is why it stays near the mean. Their forest has 100 trees, which split on absolute error and
try every input. This one has 30, which split on squared error and try a third, in a small fraction of the time.
"""

from typing import Any

from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.svm import SVR

from estimator.research.cohort import Run


def regressors(run: Run) -> dict[str, Any]:
    return {
        "linear": LinearRegression(),
        "ridge": make_pipeline(RobustScaler(), Ridge(alpha=0.01)),
        "svr": SVR(C=50, epsilon=0.2),
        "forest": RandomForestRegressor(3 if run.quick else 30, max_features=1 / 3, random_state=run.seed),
    }
