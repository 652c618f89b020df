"""Identify an ARX model, and then follow it online while its gain drifts.

The plant is y(k) = 1.3 y(k-1) - 0.4 y(k-2) + b u(k-3) + 0.04 u(k-4) + noise.
"""

import numpy as np

import pylsq

rng = np.random.default_rng(0)
steps = 6000
u = np.repeat(rng.choice([-1.0, 1.0], steps // 4), 4)
b = np.interp(np.arange(steps), [2000, 4000], [0.06, 0.12])
y = np.zeros(steps)
for k in range(4, steps):
    y[k] = 1.3 * y[k - 1] - 0.4 * y[k - 2] + b[k] * u[k - 3] + 0.04 * u[k - 4] + rng.normal(0, 0.02)

X, target = np.column_stack([y[3:-1], y[2:-2], u[1:-3], u[:-4]]), y[4:]

# Commissioning: a batch fit of the first rows, with its diagnostics.
fit = pylsq.fit(X[:1000], target[:1000], names=["y(k-1)", "y(k-2)", "u(k-3)", "u(k-4)"])
print(fit)

# Operation: go on from that fit, one sample at a time, remembering about 200 of them.
rls = pylsq.RLS.from_fit(fit, forgetting=0.995)
print("\n step  true b  estimate")
for k in range(1000, len(target)):
    rls.update(X[k], target[k])
    if k % 1000 == 995:
        print(f"{k + 5:5}  {b[k + 4]:6.3f}  {rls.coef[2]:.3f} +- {rls.stderr[2]:.3f}")
