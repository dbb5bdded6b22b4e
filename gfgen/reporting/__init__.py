"""A result becomes text, JSON, CSV or XLSX.

| Module | What it writes |
| --- | --- |
| `output` | Nothing itself. It says where a result goes, and in which format. |
| `solutions` | A solution at one point or on a grid. |
| `answers` | Derivatives, distributions and waiting times. |
| `searches` | What sizing and calibration found. |
| `comparison` | A solution beside its reference. |
| `agreement` | A solution beside a simulation, or an approximation beside its reference. |
| `traffic` | What call records show. |
| `compilation` | A model's formulas, plan and code. |

These decide the content. `gfgen.display` lays out text, `gfgen.writing` knows the file formats, and `gfgen.plots`
draws. Nothing is imported here, so that a command loads only what it writes.
"""
