"""The paper's detector on a list of speeds. It needs no file and no hardware."""

from skynode.simple import Detector

# `skysift constants` prints these five for your own k, m, q and period. They are Table I's.
detector = Detector(
    a=-2.3008415, b=-1.0202149, c=-0.84957922, z0=-0.40760596, z1=-0.69100632, mean=12
)

for speed in (12.1, 11.8, 12.2, 12.0, 11.7, 12.1, 12.3, 11.9, 12.0, 12.2):  # Half a second apart.
    detector.add(speed)
    print(detector.n, detector.label, "%.1f%% chance of error" % (100 * detector.p_error))
