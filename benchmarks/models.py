"""Unrelated models of 4 to 200 states for the benchmarks. All constants here are assumed."""

from symloop.studies import plant
from symloop.symbolic import Model


def models() -> dict[str, Model]:
    """The benchmark models by name, smallest first."""
    found = [
        plant("riser_field"),
        plant("quadruple_tank"),
        quadrotor(),
        power_grid(machines=10),
        tubular_reactor(cells=20),
        distillation(stages=41),
        pipeline(states=200),
    ]
    return {model.name: model for model in found}


def quadrotor() -> Model:
    """A rigid body in Euler angles with four rotors and linear drag: trigonometry and products."""
    states = [
        "north",
        "east",
        "up",
        "v_north",
        "v_east",
        "v_up",
        "roll",
        "pitch",
        "yaw",
        "p",
        "q",
        "r",
    ]
    return Model(
        "quadrotor",
        parameters={"m": 1.2, "g": 9.81, "arm": 0.2, "lift": 1.2e-5, "twist": 2e-7, "drag": 0.3}
        | {"J_x": 0.012, "J_y": 0.013, "J_z": 0.022, "damping": 0.01},
        states=dict.fromkeys(states, 0.05),
        inputs={f"w{i}": 495.2 for i in range(1, 5)},
        definitions={
            "thrust": "lift*(w1^2 + w2^2 + w3^2 + w4^2)",
            "turn": "q*sin(roll) + r*cos(roll)",
            "tilt_north": "cos(roll)*sin(pitch)*cos(yaw) + sin(roll)*sin(yaw)",
            "tilt_east": "cos(roll)*sin(pitch)*sin(yaw) - sin(roll)*cos(yaw)",
        },
        dynamics={
            "north": "v_north",
            "east": "v_east",
            "up": "v_up",
            "v_north": "(thrust*tilt_north - drag*v_north)/m",
            "v_east": "(thrust*tilt_east - drag*v_east)/m",
            "v_up": "(thrust*cos(roll)*cos(pitch) - drag*v_up)/m - g",
            "roll": "p + turn*tan(pitch)",
            "pitch": "q*cos(roll) - r*sin(roll)",
            "yaw": "turn/cos(pitch)",
            "p": "(arm*lift*(w4^2 - w2^2) + (J_y - J_z)*q*r - damping*p)/J_x",
            "q": "(arm*lift*(w3^2 - w1^2) + (J_z - J_x)*p*r - damping*q)/J_y",
            "r": "(twist*(w1^2 - w2^2 + w3^2 - w4^2) + (J_x - J_y)*p*q - damping*r)/J_z",
        },
        outputs={"height": "up"},
    )


def power_grid(machines: int) -> Model:
    """Swing equations of generators on a ring of lines: little but sines."""
    parameters, states, definitions, dynamics = {"f_0": 50.0, "D": 2.0}, {}, {}, {}
    for i in range(machines):
        before, after = (i - 1) % machines, (i + 1) % machines
        parameters |= {f"H{i}": 3 + i / 4, f"E{i}": 1.05, f"X{i}": 0.4, f"P{i}": 0.5 * (-1) ** i}
        states |= {f"angle{i}": 0.1 * (-1) ** i, f"slip{i}": 0.001}
        definitions[f"line{i}"] = f"E{i}*E{after}/X{i}*sin(angle{i} - angle{after})"
        balance = f"P{i} - line{i} + line{before} - D*slip{i}" + " + dispatch" * (i == 0)
        dynamics |= {f"angle{i}": f"2*pi*f_0*slip{i}", f"slip{i}": f"({balance})/(2*H{i})"}
    return Model(
        "power_grid",
        parameters=parameters,
        states=states,
        inputs={"dispatch": 0},
        definitions=definitions,
        dynamics=dynamics,
        outputs={"frequency": "f_0*(1 + slip0)"},
    )


def tubular_reactor(cells: int) -> Model:
    """A cooled tube with one exothermic reaction, as stirred cells in series: exponentials."""
    states, definitions, dynamics = {}, {}, {}
    for i in range(1, cells + 1):
        states |= {f"c{i}": 1 - 0.02 * i, f"T{i}": 330.0}
        definitions[f"rate{i}"] = f"k_0*exp(-E_a/(R*T{i}))*c{i}"
        dynamics[f"c{i}"] = f"flow/(V/{cells})*(c{i - 1} - c{i}) - rate{i}"
        dynamics[f"T{i}"] = (
            f"flow/(V/{cells})*(T{i - 1} - T{i}) + heat*rate{i}/(rho*c_p)"
            f" - UA*(T{i} - T_jacket)/(rho*c_p*V)"
        )
    return Model(
        "tubular_reactor",
        parameters={"k_0": 7.2e10, "E_a": 72750, "R": 8.314, "V": 100, "heat": 5e4}
        | {"rho": 1000, "c_p": 0.239, "UA": 2e5},
        states=states,
        inputs={"flow": 100, "T_jacket": 320},
        disturbances={"c0": 1, "T0": 330},
        definitions=definitions,
        dynamics=dynamics,
        outputs={"product": f"c{cells}"},
    )


def distillation(stages: int) -> Model:
    """A binary column with constant volatility and tray hydraulics: rational functions."""
    states, definitions, dynamics = {}, {}, {}
    top, feed = stages, (stages + 1) // 2
    for i in range(1, top + 1):
        states |= {f"x{i}": i / (top + 1), f"M{i}": 0.5}
        nominal = "L_0 + F_0" if i <= feed else "L_0"
        definitions[f"y{i}"] = f"alpha*x{i}/(1 + (alpha - 1)*x{i})"
        definitions[f"L{i}"] = "reflux" if i == top else f"{nominal} + (M{i} - M_0)/tau"
        if i == 1:
            total, light = "L2 - boilup - bottoms", "L2*x2 - boilup*y1 - bottoms*x1"
        elif i == top:
            total, light = "boilup - reflux - tops", f"boilup*y{i - 1} - (reflux + tops)*x{i}"
        else:
            total = f"L{i + 1} - L{i}" + " + F" * (i == feed)
            light = f"L{i + 1}*x{i + 1} - L{i}*x{i} + boilup*(y{i - 1} - y{i})"
            light += " + F*z_F" * (i == feed)
        dynamics |= {f"x{i}": f"({light} - x{i}*({total}))/M{i}", f"M{i}": total}
    definitions |= {"bottoms": "0.5 + gain*(M1 - M_0)", "tops": f"0.5 + gain*(M{top} - M_0)"}
    return Model(
        "distillation",
        parameters={"alpha": 1.5, "tau": 0.063, "M_0": 0.5, "L_0": 2.7, "F_0": 1, "gain": 10},
        states=states,
        inputs={"reflux": 2.7, "boilup": 3.2},
        disturbances={"F": 1, "z_F": 0.5},
        definitions=definitions,
        dynamics=dynamics,
        outputs={"purity": f"x{top}"},
    ).pruned()


def pipeline(states: int) -> Model:
    """An isothermal gas line in `states`/2 reaches, with Blasius friction and an end valve."""
    reaches = states // 2
    values, dynamics = {}, {}
    definitions = {
        "area": "pi*D^2/4",
        "reach": f"length/{reaches}",
        f"w{reaches + 1}": f"C_v*valve*sqrt(rho{reaches}*max(P{reaches} - P_out, 0))",
    }
    for i in range(1, reaches + 1):
        values |= {f"P{i}": 60e5 - 5e5 * i / reaches, f"w{i}": 40.0}
        definitions[f"rho{i}"] = f"P{i}/c^2"
        definitions[f"friction{i}"] = f"0.316*(1000 + abs(w{i})*D/(area*mu))^(-0.25)"
        dynamics[f"P{i}"] = f"c^2/(area*reach)*(w{i} - w{i + 1})"
        dynamics[f"w{i}"] = (
            f"area*(P{i - 1} - P{i})/reach - friction{i}*w{i}*abs(w{i})/(2*D*area*rho{i})"
        )
    return Model(
        "pipeline",
        parameters={"D": 0.5, "length": 1e5, "c": 350, "mu": 1.2e-5, "C_v": 0.017, "P_out": 50e5},
        states=values,
        inputs={"valve": 0.5},
        disturbances={"P0": 60e5},
        definitions=definitions,
        dynamics=dynamics,
        outputs={"delivery": f"w{reaches + 1}"},
    )
