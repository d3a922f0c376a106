"""Small loops with closed-form answers, shared so that each is compiled once."""

from symloop.symbolic import Model, Variable

# x = u (1 - exp(-t / tau)) from rest.
LAG = Model(
    "lag",
    parameters={"tau": Variable(2, unit="s")},
    states={"x": 0},
    inputs={"u": Variable(1, unit="bar")},
    dynamics={"x": "(u - x)/tau"},
    outputs={"y": "x"},
)

# With the plant's own tau, the loop is y' = K (y_ref - y).
INVERSE = Model(
    "inverse",
    parameters={"K": 1, "tau": 2},
    inputs={"y": 0, "y_ref": 1},
    outputs={"u": "y + tau*K*(y_ref - y)"},
)

# x = x0 / (1 - k x0 t), which has a pole for k x0 > 0.
BLOW_UP = Model("blow_up", parameters={"k": 1}, states={"x": 1}, dynamics={"x": "k*x^2"})
