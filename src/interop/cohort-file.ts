// A cohort for AS-Norm, from a file of embeddings.
import { InputError } from '../core/errors.js';
import { dot, meanDirection, type NdArray, rowsOf } from '../core/vectors.js';
import { parseBinary } from '../formats/tensors/binary-file.js';
import { readHead } from '../host/files.js';
import { looksLikeKaldiVectors, readKaldiVectors } from '../formats/tensors/kaldi-vectors.js';
import { decodeNpy } from '../formats/tensors/npy.js';
import { readTensorFile } from '../formats/torch/torch.js';
import type { ParsedModel } from '../inference/parse-model.js';
import { parseEmbedding } from '../inference/stored-embedding.js';
import { requireOwnEmbeddings } from '../node/model-signature.js';
import { hasIndex, readEmbeddingFile } from '../store/embedding-file.js';

/** A standard deviation needs two scores. */
const MIN_COHORT_SIZE = 2;

/** What `voxmetric embed --out` writes. An array with no index beside it is read as anyone's. */
async function readEmbedOutput(
  file: string,
  model: ParsedModel,
): Promise<Record<string, NdArray> | undefined> {
  const stored = /\.npy$/i.test(file) && !hasIndex(file) ? undefined : readEmbeddingFile(file);
  if (!stored) return undefined;
  const entries = stored.map(([, each]) => each);
  await requireOwnEmbeddings(model, file, entries);
  return Object.fromEntries(
    entries.map((each, i) => {
      const { embedding: data } = parseEmbedding(each, `${file}: embedding ${i + 1}`);
      return [`embedding ${i + 1}`, { shape: [data.length], data }];
    }),
  );
}

function readArrays(file: string): Record<string, NdArray> {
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
export async function readCohort(
  file: string,
  model: ParsedModel,
  size: number,
): Promise<Float32Array[]> {
  const arrays = (await readEmbedOutput(file, model)) ?? readArrays(file);
  const members = Object.entries(arrays).flatMap(([name, { shape, data }]) => {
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
