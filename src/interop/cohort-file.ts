// A cohort for AS-Norm, from a file of embeddings.
import { InputError, messageOf } from '../core/errors.js';
import { dot, meanDirection, type NdArray, rowsOf } from '../core/vectors.js';
import { parseBinary } from '../formats/tensors/binary-file.js';
import { readHead } from '../host/files.js';
import { looksLikeKaldiVectors, readKaldiVectors } from '../formats/tensors/kaldi-vectors.js';
import { decodeNpy } from '../formats/tensors/npy.js';
import { readTensorFile } from '../formats/torch/torch.js';
import { readVersioned } from '../formats/text/versioned.js';

/** A standard deviation needs two scores. */
const MIN_COHORT_SIZE = 2;

/** What `voxmetric embed --out` writes. */
function readEmbedOutput(file: string): Record<string, NdArray> {
  const content = readVersioned<{ embeddings: { vector: number[] }[] }>(file, 1);
  try {
    const rows = (content?.embeddings as { vector: number[] }[]).map(({ vector }, i) => [
      `embedding ${i + 1}`,
      { shape: [vector.length], data: Float32Array.from(vector.map((x) => x ?? NaN)) },
    ]);
    return Object.fromEntries(rows);
  } catch (error) {
    throw new InputError(`${file}: not a file of embeddings (${messageOf(error)})`);
  }
}

function readArrays(file: string): Record<string, NdArray> {
  if (/\.json$/i.test(file)) return readEmbedOutput(file);
  if (looksLikeKaldiVectors(file))
    return Object.fromEntries(
      Array.from(readKaldiVectors(file), ([id, data]) => [id, { shape: [data.length], data }]),
    );
  if (readHead(file, 6).toString('latin1') !== '\x93NUMPY') return readTensorFile(file);
  return {
    array: parseBinary(file, 'a NumPy array', ({ read, size }) => decodeNpy(read(0, size))),
  };
}

/** Unit vectors, from one matrix with a row for each member, or from a list or dict of vectors. */
export function readCohort(file: string, size: number): Float32Array[] {
  const members = Object.entries(readArrays(file)).flatMap(([name, { shape, data }]) => {
    if (shape.at(-1) === size) return rowsOf(data, size);
    throw new InputError(
      `${file}: its ${name} has the shape [${shape}], but the model's embeddings have ${size} values`,
    );
  });
  if (members.length < MIN_COHORT_SIZE)
    throw new InputError(`${file}: a cohort needs at least ${MIN_COHORT_SIZE} embeddings`);
  return members.map((member, i) => {
    const squaredNorm = dot(member, member);
    if (squaredNorm > 0 && squaredNorm < Infinity) return meanDirection([member]);
    throw new InputError(`${file}: embedding ${i + 1} is all zeros, or is not finite`);
  });
}
