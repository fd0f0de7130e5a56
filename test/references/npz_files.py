"""Saves the same arrays with numpy.savez and savez_compressed, and one of objects: FOLDER."""
import sys
from pathlib import Path

import numpy as np

folder = Path(sys.argv[1])
block = np.arange(24).reshape(2, 3, 4) - 5
arrays = {
    **{dtype: block.astype(dtype) for dtype in ["<f2", "<f4", "<f8", ">f4", ">f8", "<i4", "<i8", "i1"]},
    "fortran": np.asfortranarray(block, "<f4"),
    "scalar": np.float32(1.5),
    "empty": np.zeros((0, 3), "<f4"),
}
np.savez(folder / "stored.npz", **arrays)
np.savez_compressed(folder / "deflated.npz", **arrays)
np.savez(folder / "others.npz", objects=np.array([{}]), text=np.array(["a"]), records=np.zeros(1, "f4,i4"))
with open(folder / "version2.npy", "wb") as file:
    np.lib.format.write_array(file, arrays["<f4"], version=(2, 0))
