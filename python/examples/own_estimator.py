"""An estimator in NumPy, compared with lqrlab's on the paper's Test 2."""

import numpy as np
from numpy.typing import NDArray

import lqrlab

Array = NDArray[np.float64]


@lqrlab.component
class Nlms(lqrlab.Estimator):
    """Normalised least mean squares, the twin of `Gradient`."""

    def __init__(self, rate: float = 1.0) -> None:
        self.rate = rate

    def update(self, regressors: Array, responses: Array, theta: Array) -> Array:
        for regressor, response in zip(regressors, responses, strict=True):
            size = regressor @ regressor
            # A plant at rest teaches nothing, and would divide by zero.
            if size >= np.finfo(float).tiny:
                theta += np.outer(response - theta @ regressor, regressor) * (self.rate / size)
        return theta


if __name__ == "__main__":
    lqrlab.check(Nlms)
    estimators = ["Bayesian", "Gradient(rate: 0.5)", Nlms(rate=0.5)]
    print(lqrlab.run(lqrlab.example("test2"), sweep={"estimator": estimators}))
