# A year of a small catchment: snow, soil and a river. How do soil and drainage shape its worst flood?
# The weather is made up.
name: A catchment driven by daily weather
problem:
  tables:
    rain: {file: weather.csv, x: day, y: rain, interpolation: previous}  # mm a day
    temperature: {file: weather.csv, x: day, y: temperature}             # °C
  equations:  # mm and days
    snow: snowfall - melt
    soil: water - runoff - evaporation
    river: runoff - flow
  definitions:
    snowfall: if(temperature(t) < 0, rain(t), 0)
    melt: 3*max(temperature(t), 0)*snow/(snow + 5)
    water: rain(t) - snowfall + melt
    runoff: water*(soil/capacity)^2
    evaporation: 0.2*max(temperature(t), 0)*soil/capacity
  observables:
    flow: river/drainage
  parameters: {capacity: 150, drainage: 4}  # mm that the soil holds, and days that the river takes
  initial: {snow: 0, soil: capacity/2, river: 0}
time: {end: 365, outputs: 366}
sweep:
  vary:
    capacity: {from: 50, to: 300, count: 16}
    drainage: {from: 1, to: 10, count: 16}
measures:
  flood: {max: flow}
  discharge: {integral: flow}
