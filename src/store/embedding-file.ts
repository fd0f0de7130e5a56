// Embeddings as JSON, CSV or a NumPy array, in the order given. A table or an array has no place
// for their model and other details, so those go in an index beside it: `e.npy.json` for `e.npy`.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { rowsOf } from '../core/vectors.js';
import { parseBinary } from '../formats/tensors/binary-file.js';
import { decodeNpy, encodeNpy } from '../formats/tensors/npy.js';
import { readCsv, withoutTextMark, writeCsv } from '../formats/text/csv.js';
import { readVersioned } from '../formats/text/versioned.js';
import { OWNER_ONLY, writePrivately } from '../host/files.js';
import {
  type FileStart,
  jsonStarting,
  OWN_NPY,
  requireReplaceable,
  tableWith,
} from '../host/outputs.js';
import { isStoredEmbedding, type StoredEmbedding } from '../inference/stored-embedding.js';

const EMBEDDINGS_VERSION = 1;

/** A file that could not be embedded has an `error` and no vector. Readers pass over it. */
type Embeddings = {
  path: string;
  vector?: number[];
  error?: string;
  speaker?: string;
  signature?: string;
}[];

interface Index {
  rows: Omit<Embeddings[number], 'vector'>[];
  /** Of an array's values, whose rows are known only by their order. */
  sha1?: string;
}

interface Format {
  start: FileStart;
  write(file: string, embeddings: Embeddings, model: string): void;
  read(file: string): [string, StoredEmbedding][];
}

const indexOf = (file: string): string => `${file}.json`;
const digestOf = (data: Float32Array): string => createHash('sha1').update(data).digest('hex');

/** The rows as vectors of one length, with `missing` for each value of a bad file. */
function vectorsOf<T>(embeddings: Embeddings, missing: T): (number | T)[][] {
  const size = embeddings.find(({ vector }) => vector)?.vector?.length ?? 0;
  return embeddings.map(({ vector }) => vector ?? new Array<T>(size).fill(missing));
}

const writeVersioned = (file: string, content: object): void =>
  writePrivately(file, `${JSON.stringify({ version: EMBEDDINGS_VERSION, ...content })}\n`);

function writeIndex(file: string, embeddings: Embeddings, model: string, sha1?: string): void {
  const rows = embeddings.map((each) => ({ ...each, vector: undefined }));
  writeVersioned(indexOf(file), { rows, model, sha1 });
}

function readIndex(file: string): Index | undefined {
  const index = readVersioned<Index>(indexOf(file), EMBEDDINGS_VERSION);
  if (!index) return undefined;
  if (Array.isArray(index.rows) && index.rows.every((each) => typeof each?.path === 'string'))
    return index;
  throw new InputError(`${indexOf(file)}: expected "rows", a list of { path }`);
}

const json: Format = {
  start: jsonStarting('embeddings'),
  write: (file, embeddings, model) => writeVersioned(file, { embeddings, model }),
  read(file) {
    const stored = readVersioned<{ embeddings: Embeddings }>(file, EMBEDDINGS_VERSION);
    if (!stored) throw new InputError(`${file}: no such file`);
    const rows =
      Array.isArray(stored.embeddings) && stored.embeddings.filter((each) => !each?.error);
    if (!rows || !rows.every(isStoredEmbedding))
      throw new InputError(`${file}: expected "embeddings", a list of { path, vector }`);
    // A cohort's embeddings need no paths.
    return rows.map((each, i) => [String(each.path ?? i + 1), each as StoredEmbedding]);
  },
};

const csv: Format = {
  start: tableWith('path', 'e0'),
  write(file, embeddings, model) {
    const vectors = vectorsOf(embeddings, undefined);
    const rows = embeddings.map(({ path, speaker, error }, row) => ({
      path,
      ...(speaker !== undefined && { speaker }),
      ...Object.fromEntries(vectors[row].map((x, i) => [`e${i}`, x])),
      ...(error && { error }),
    }));
    writeCsv(file, rows, ',', OWNER_ONLY);
    writeIndex(file, embeddings, model);
  },
  read(file) {
    const { rows } = readCsv(file);
    const columns = Object.keys(rows[0] ?? {}).filter((name) => /^e\d+$/.test(name));
    if (columns.length === 0 || rows[0].path === undefined)
      throw new InputError(`${file}: expected a file with the columns path, e0, e1 and so on`);
    const numberOf = (cell = ''): number =>
      cell.trim() === '' ? NaN : Number(cell.replace(',', '.'));
    const indexed = readIndex(file)?.rows ?? [];
    const details = new Map(indexed.map((each) => [each.path, each]));
    const signature = indexed.find((each) => each.signature)?.signature;
    return rows
      .filter(({ error }) => !error)
      .map((row) => {
        const id = details.has(row.path) ? row.path : withoutTextMark(row.path);
        const vector = columns.map((name) => numberOf(row[name]));
        return [id, { signature, ...details.get(id), vector }];
      });
  },
};

const npy: Format = {
  start: OWN_NPY,
  write(file, embeddings, model) {
    const vectors = vectorsOf(embeddings, NaN);
    const data = Float32Array.from(vectors.flat());
    writePrivately(file, encodeNpy({ shape: [vectors.length, vectors[0].length], data }));
    writeIndex(file, embeddings, model, digestOf(data));
  },
  read(file) {
    const { shape, data } = parseBinary(file, 'a NumPy array', ({ read, size }) =>
      decodeNpy(read(0, size)),
    );
    const index = readIndex(file);
    if (!index)
      throw new InputError(
        `${file}: is a single array with no name; keep it with the ${path.basename(indexOf(file))} that embed writes, or save named ones with numpy.savez`,
      );
    if (index.sha1 !== digestOf(data) || index.rows.length !== shape[0])
      throw new InputError(`${file}: is not the array whose rows ${indexOf(file)} names`);
    const vectors = rowsOf(data, shape[1]);
    return index.rows.flatMap((row, i) =>
      row.error ? [] : [[row.path, { ...row, vector: vectors[i] }]],
    );
  },
};

const FORMATS: Record<string, Format | undefined> = { '.json': json, '.csv': csv, '.npy': npy };

const formatOf = (file: string): Format | undefined => FORMATS[path.extname(file).toLowerCase()];

/** Checks the file at once, so that no work is done for one that cannot be written. */
export function embeddingWriter(file: string): (embeddings: Embeddings, model: string) => void {
  const format = formatOf(file);
  if (!format)
    throw new InputError(`${file}: the name must end in one of ${Object.keys(FORMATS).join(', ')}`);
  requireReplaceable(file, format.start);
  if (format !== json) requireReplaceable(indexOf(file), jsonStarting('rows'));
  return (embeddings, model) => {
    if (embeddings.every(({ error }) => error))
      throw new InputError(
        [
          `${file}: is not written, as no file could be used`,
          ...embeddings.map(({ error }) => error),
        ].join('\n'),
      );
    format.write(file, embeddings, model);
  };
}

/** By path, from a file that `embeddingWriter` wrote. Undefined if its name is of another format. */
export const readEmbeddingFile = (file: string): [string, StoredEmbedding][] | undefined =>
  formatOf(file)?.read(file);

export const hasIndex = (file: string): boolean => fs.existsSync(indexOf(file));

/** The name or path of the model that made a file's embeddings, if the file says. */
export function modelOfEmbeddings(file: string): string | undefined {
  const format = formatOf(file);
  const described = format === json ? file : indexOf(file);
  const model = format && readVersioned<{ model?: unknown }>(described, EMBEDDINGS_VERSION)?.model;
  return typeof model === 'string' ? model : undefined;
}
