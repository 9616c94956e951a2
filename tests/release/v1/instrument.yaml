version: 1
name: scout
observer: {trajectory: halo.csv, unit: km, frame: ecliptic, centre: earth}
unit: nW/m2/sr
beam: 10 arcmin
convention: constant-nu-i-nu
weighting: energy
bands:
  line: {wavelength: 25um, noise: 25}
  far: {frequency: 3000GHz}
  scout-9: {edges: [7um, 11um], wavelength: 9um, convention: constant-i-nu, noise: 20}
  scout-18: {response: response.csv, axis_unit: um, column: qe, weighting: photon, wavelength: 18um, noise: 15}
