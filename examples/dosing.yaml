# Five days of tablets: whose level climbs too high? The drug and the patients are made up.
name: Repeated doses in twelve patients
problem:
  equations:  # mg and hours
    gut: -absorption*gut
    body: absorption*gut - clearance*C
  observables:
    C: body/(0.7*weight)  # mg/L
  parameters: {dose: 250, absorption: 1.1, weight: 70, clearance: 4.2, interval: 12}
  initial: {gut: 0, body: 0}
  events:
    tablet: {every: interval, count: 120/interval, set: {gut: gut + dose}}
time: {end: 144, outputs: 577}
sweep: {file: patients.csv, id: patient}  # its other columns are weight, clearance and interval
measures:
  cmax: {max: C}
  auc: {integral: C, from: 96, to: 120}
  hours_high: {integral: C > 8}
