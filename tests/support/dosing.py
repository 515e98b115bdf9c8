"""Small specs with events, tables and measures, whose answers are known."""

UNIT = {"from": 0, "to": 1}
# x = (a + 2 b) sin t
MEASURED = {
    "problem": {
        "equations": {"x": "v", "v": "-x"},
        "parameters": {"a": 1, "b": 1},
        "initial": {"x": 0, "v": 0},
        "events": {"kick": {"at": 0, "set": {"v": "a + 2*b"}}},
    },
    "time": {"end": "pi", "outputs": 2},
    "measures": {"top": {"max": "x"}, "x": {"mean": "x"}, "span": {"integral": "1"}},
}

WEATHER = "Day;Rain\n0;0\n1;2,5\n2;0\n"
# The peak is 2.5 k, and one barrel is drawn off where k is 2.
BARREL = """\
problem:
  equations: {w: k*rain(t)}
  parameters: {k: 1}
  initial: {w: 0}
  tables:
    rain: {file: weather.csv, x: day, y: rain}
  events:
    draw: {when: w > 4.5, delay: 2 - t, set: {w: 0}}
time: {end: 2}
sweep:
  vary: {k: [0.5, 2, 1]}
measures:
  peak: {max: w}
"""
