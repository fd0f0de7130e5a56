// NumPy's .npz format: a zip file of named .npy arrays.
import { zipSync } from 'fflate';
import { InputError, messageOf } from '../../core/errors.js';
import type { NdArray } from '../../core/vectors.js';
import { parseBinary } from './binary-file.js';
import { writePrivately } from '../../host/files.js';
import { decodeNpy, encodeNpy } from './npy.js';
import { zipEntries } from './zip-entries.js';

/** For each name, a function that reads the array. */
export type NpzArrays = Map<string, () => NdArray>;

/** `use` reads the arrays that it needs while the file is open. All of them may not fit in memory. */
export function readNpz<T>(file: string, use: (arrays: NpzArrays) => T): T {
  return parseBinary(file, 'an .npz file', (content) => {
    const head = content.read(0, Math.min(content.size, 32)).toString('latin1');
    if (head.startsWith('version https://git-lfs'))
      throw new InputError('is a Git LFS pointer, not the arrays; fetch them with: git lfs pull');
    if (head.startsWith('\x93NUMPY'))
      throw new InputError('is a single array with no name; save named ones with numpy.savez');
    if (!head.startsWith('PK'))
      throw new Error(head === '' ? 'it is empty' : 'it is not a zip file');
    const arrays: NpzArrays = new Map();
    for (const [entry, read] of zipEntries(content)) {
      const name = entry.replace(/\.npy$/, '');
      arrays.set(name, () => {
        const bytes = read();
        try {
          return decodeNpy(bytes);
        } catch (error) {
          throw new InputError(`cannot read "${name}": ${messageOf(error)}`);
        }
      });
    }
    return use(arrays);
  });
}

export function writeNpz(file: string, arrays: Iterable<[string, NdArray]>): void {
  const entries = Array.from(arrays, ([name, array]) => [`${name}.npy`, encodeNpy(array)]);
  writePrivately(file, zipSync(Object.fromEntries(entries), { level: 0, mtime: '2000-01-01' }));
}
