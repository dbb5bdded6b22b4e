"""How often the simulator's 95% interval for blocking covers the exact value, with the default options."""

import time

import gfgen
from gfgen import Batches, JobClass, Model, Peaked, Poisson

SEEDS = 100
NEEDS = {"link": 1}

# Each is judged by its class "calls".
MODELS = {
    "bursty": Model({"link": 50}, [JobClass("calls", NEEDS, Peaked(10, 6))]),
    "batches": Model({"link": 40}, [JobClass("calls", NEEDS, Batches(4, [0.9, *[0] * 8, 0.1]))]),
    "rare and wide": Model(
        {"link": 20}, [JobClass("calls", NEEDS, Poisson(1)), JobClass("wide", {"link": 20}, Poisson(1e-3))]
    ),
    "ordinary": Model({"link": 30}, [JobClass("calls", NEEDS, Poisson(12)), JobClass("wide", {"link": 3}, Poisson(2))]),
    "queue": Model({"link": 30}, [JobClass("calls", NEEDS, Poisson(1.6), servers=2)]),
}


def main() -> None:
    for name, model in MODELS.items():
        exact = gfgen.solve(model, "exact").blocking["calls"]
        started = time.process_time()
        covered = 0
        converged = 0
        for seed in range(SEEDS):
            run = gfgen.solve(model, "simulation", seed=seed, progress=False)
            assert run.error is not None
            covered += abs(run.blocking["calls"] - exact) <= run.error.blocking["calls"]
            converged += run.converged
        seconds = (time.process_time() - started) / SEEDS
        print(
            f"{name}: blocking {exact:.2g}; of {SEEDS}, {covered} cover and {converged} converge; {seconds:.2f} s each"
        )


if __name__ == "__main__":
    main()
