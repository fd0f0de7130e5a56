// Embeddings as JSON, CSV or a NumPy array, in the order given.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { readCsv, writeCsv } from '../formats/text/csv.js';
import { readVersioned } from '../formats/text/versioned.js';
import { writeAtomically } from '../host/files.js';
import { encodeNpy } from '../formats/tensors/npy.js';
import type { StoredEmbedding } from '../inference/stored-embedding.js';

const EMBEDDINGS_VERSION = 1;

type Embeddings = { path: string; vector: number[] }[];

const WRITERS: Record<string, (file: string, embeddings: Embeddings) => void> = {
  '.json': (file, embeddings) =>
    writeAtomically(file, `${JSON.stringify({ version: EMBEDDINGS_VERSION, embeddings })}\n`),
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

/** By path, from a file that `embeddingWriter` wrote. */
export function readEmbeddingJson(file: string): [string, StoredEmbedding][] {
  const stored = readVersioned<{ embeddings?: Embeddings }>(file, EMBEDDINGS_VERSION);
  if (!stored) throw new InputError(`${file}: no such file`);
  const { embeddings } = stored;
  if (!Array.isArray(embeddings) || embeddings.some((each) => typeof each?.path !== 'string'))
    throw new InputError(`${file}: expected "embeddings", a list of { path, vector }`);
  return embeddings.map((each) => [each.path, each]);
}

export function readEmbeddingCsv(file: string): [string, StoredEmbedding][] {
  const { rows } = readCsv(file);
  const columns = Object.keys(rows[0] ?? {}).filter((name) => /^e\d+$/.test(name));
  if (columns.length === 0 || rows[0].path === undefined)
    throw new InputError(`${file}: expected a file with the columns path, e0, e1 and so on`);
  const numberOf = (cell = ''): number =>
    cell.trim() === '' ? NaN : Number(cell.replace(',', '.'));
  return rows.map((row) => [
    row.path.replace(/^'(?=[=+\-@])/, ''),
    columns.map((name) => numberOf(row[name])),
  ]);
}
