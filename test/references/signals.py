"""The audio of the other scripts: real speech if files are named, and otherwise a stand-in that fixtures can keep."""
import numpy
import soundfile


def clips(files, count, samples):
    """[count, samples] of float32."""
    if files:
        return numpy.stack([soundfile.read(file, dtype="float32")[0][8000:8000 + samples] for file in files[:count]])
    random = numpy.random.default_rng(0)
    time = numpy.arange(samples) / 16000
    rows = []
    for _ in range(count):
        pitch, pace = random.uniform(90, 250), random.uniform(3, 9)
        phase = 2 * numpy.pi * pitch * (time + 0.2 * time**2)
        voice = sum(numpy.sin(k * phase) * random.uniform(0.2, 1) / k for k in range(1, 25))
        rows.append(0.1 * voice * numpy.sin(pace * time + 1) ** 2 + 0.003 * random.normal(size=samples) + 0.01)
    return numpy.stack(rows).astype("float32")
