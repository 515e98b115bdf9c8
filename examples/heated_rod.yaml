# When does the whole rod pass a fifth of the hot end's temperature, if ever? That depends on the cooling at its far end.
name: Warming a rod
problem:
  preset: heated_rod
time: {end: 1}
sweep:
  vary:
    h: [0, 0.5, 1, 2, 3, 5]
measures:
  warm: {first: min(T) > 0.2}
  stored: {max: mean(T)}
