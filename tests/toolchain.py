"""The programs that some tests need besides Python, and how to run a printed solver with them."""

import json
import os
import shutil
import subprocess

import pytest

import gfgen

STRICT_C = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
ANSWER_TIME = 0.3
MEASURES = ("blocking", "time_blocking", "mean_jobs", "error")


def needs(program):
    """Skip a test where the program is missing. `.ci/run` sets GFGEN_SKIP_NOTHING, so there the test fails."""
    is_missing = shutil.which(program) is None and "GFGEN_SKIP_NOTHING" not in os.environ
    return pytest.mark.skipif(is_missing, reason=f"{program} is not installed")


# Its arguments are the number of points and then their values. It prints a line for each: the code, and the results.
C_DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include "model.h"

int main(int argc, char **argv) {
    const size_t count = (size_t)atoi(argv[1]);
    double *values = malloc((size_t)argc * sizeof(double));
    double *results = malloc(count * MODEL_RESULTS * sizeof(double));
    int *codes = malloc(count * sizeof(int));
    for (int index = 2; index < argc; index++) {
        values[index - 2] = strtod(argv[index], NULL);
    }
    model_solve_many(count, values, results, codes);
    for (size_t point = 0; point < count; point++) {
        printf("%d", codes[point]);
        for (size_t place = 0; place < MODEL_RESULTS; place++) {
            printf(" %.17g", results[point * MODEL_RESULTS + place]);
        }
        printf("\\n");
    }
    free(values);
    free(results);
    free(codes);
    return 0;
}
""".lstrip()

JAVASCRIPT_DRIVER = """
import { solve } from "./model.mjs";
const answers = JSON.parse(process.argv[1]).map((point) => {
  try {
    const values = Object.entries(point).map(([name, value]) => [name, Number(value)]);
    return solve(Object.fromEntries(values), Number(process.argv[2]));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return error.code;
  }
});
console.log(JSON.stringify(answers));
"""


def in_c(model, points, folder):
    """For each point, the measures by class, or else the code. It runs under the sanitizers, which stop at a fault."""
    solver = gfgen.build(model, folder / "model.c")
    (folder / "main.c").write_text(C_DRIVER)
    subprocess.run(["cc", *STRICT_C, *SANITIZERS, "model.c", "main.c", "-o", "model", "-lm"], cwd=folder, check=True)
    values = [repr(float(value)) for point in points for value in (solver.PARAMETERS | point).values()]
    answers = []
    for line in subprocess.check_output([folder / "model", str(len(points)), *values], text=True).splitlines():
        code, *results = line.split()
        by_measure = [dict(zip(solver.CLASSES, map(float, results[start::4]))) for start in range(4)]
        answers.append(int(code) or dict(zip(MEASURES, by_measure)))
    return answers


def in_javascript(model, points, folder):
    """The same in Node. Values go as text, since JSON has no NaN."""
    gfgen.build(model, folder / "model.mjs")
    texts = [{name: json.dumps(float(value)) for name, value in point.items()} for point in points]
    command = ["node", "--input-type=module", "-e", JAVASCRIPT_DRIVER, json.dumps(texts), str(ANSWER_TIME)]
    return json.loads(subprocess.check_output(command, cwd=folder))


LANGUAGES = [pytest.param(in_c, marks=needs("cc")), pytest.param(in_javascript, marks=needs("node"))]
