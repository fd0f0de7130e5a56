// Embeddings as JSON, CSV or a NumPy array, in the order given.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { writeCsv } from '../formats/text/csv.js';
import { writeAtomically } from '../io/files.js';
import { encodeNpy } from '../formats/tensors/npy.js';

type Embeddings = { path: string; vector: number[] }[];

const WRITERS: Record<string, (file: string, embeddings: Embeddings) => void> = {
  '.json': (file, embeddings) =>
    writeAtomically(file, `${JSON.stringify({ version: 1, embeddings })}\n`),
  '.csv': (file, embeddings) =>
    writeCsv(
      file,
      embeddings.map(({ path, vector }) => ({
        path,
        ...Object.fromEntries(vector.map((x, i) => [`e${i}`, x])),
      })),
    ),
  '.npy': (file, embeddings) => {
    const data = Float32Array.from(embeddings.flatMap(({ vector }) => vector));
    writeAtomically(
      file,
      encodeNpy({ shape: [embeddings.length, embeddings[0].vector.length], data }),
    );
  },
};

/** Checks the file's type at once, so that no work is done for a file that cannot be written. */
export function embeddingWriter(file: string): (embeddings: Embeddings) => void {
  const write = WRITERS[path.extname(file).toLowerCase()];
  if (!write)
    throw new InputError(`${file}: the name must end in one of ${Object.keys(WRITERS).join(', ')}`);
  return (embeddings) => write(file, embeddings);
}
